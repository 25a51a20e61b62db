// Every published site.
MATCH (site:TampSite)
MATCH (graph:TampGraph {version: site.version})
RETURN site.name AS site, graph.markings AS markings, graph.robots AS robots,
       graph.visit_regions AS `visit regions`, graph.built_by AS `built by`, graph.built_at AS `built at`
ORDER BY site
