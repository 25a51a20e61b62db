"""The paper's two baselines, against which the graph is measured."""
