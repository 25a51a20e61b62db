CREATE INDEX tamp_place IF NOT EXISTS FOR (place:TampPlace) ON (place.version, place.place)
