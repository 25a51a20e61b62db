from tamp_graph.cli import main

main()
