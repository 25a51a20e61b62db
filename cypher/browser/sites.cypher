// Every published site.
MATCH (site:TampSite)
MATCH (graph:TampGraph {version: site.version})
RETURN site.name AS site, graph.markings AS markings, graph.robots AS robots,
       coalesce(site.revision, 0) AS revision, graph.visit_regions AS `visit regions`,
       COLLECT { UNWIND graph.parts AS version MATCH (part:TampGraph {version: version})
                 WHERE part.graph IS NOT NULL RETURN part.graph } AS graphs,
       graph.built_by AS `built by`, graph.built_at AS `built at`
ORDER BY site
