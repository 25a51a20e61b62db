CREATE INDEX tamp_region IF NOT EXISTS FOR (region:TampRegion) ON (region.fleet, region.name)
