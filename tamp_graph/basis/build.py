"""The offline stage, from a Petri net to its graph."""

from tamp_graph.basis.compact import build_compact
from tamp_graph.basis.graph import BasisGraph
from tamp_graph.basis.paper import build_paper
from tamp_graph.basis.tree import rank
from tamp_graph.net.monitored import monitor
from tamp_graph.net.petri import PetriNet
from tamp_graph.net.simplified import simplify
from tamp_graph.runtime.reporting import QUIET, Reporter


def build_graph(net: PetriNet, construction: str = "compact", reporter: Reporter = QUIET) -> BasisGraph:
    simplified = simplify(net, reporter)
    monitored = monitor(net, simplified)
    tree = (build_paper if construction == "paper" else build_compact)(monitored, reporter)
    return rank(tree, simplified, monitored, construction)
