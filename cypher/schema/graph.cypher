CREATE CONSTRAINT tamp_graph IF NOT EXISTS FOR (graph:TampGraph) REQUIRE graph.version IS UNIQUE
