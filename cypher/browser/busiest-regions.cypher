// The regions that committed plans have needed most. First run  :param {site: 'seafood'}
MATCH (site:TampSite {name: $site})
MATCH (region:TampRegion) WHERE region.fleet = site.fleet AND region.name IS NOT NULL
MATCH (region)<-[:IN]-(stop)
RETURN region.name AS region, count(stop) AS stops,
       count(CASE stop.action WHEN 'pick' THEN 1 END) AS picks,
       count(CASE stop.action WHEN 'drop' THEN 1 END) AS drops
ORDER BY stops DESC, region LIMIT 25
