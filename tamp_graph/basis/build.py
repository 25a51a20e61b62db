"""The offline stage, from a site to its graph."""

from tamp_graph.basis.compact import build_compact
from tamp_graph.basis.graph import BasisGraph
from tamp_graph.basis.paper import build_paper
from tamp_graph.basis.tree import rank
from tamp_graph.net.monitored import monitor
from tamp_graph.net.petri import PetriNet
from tamp_graph.net.simplified import simplify
from tamp_graph.reporting import QUIET, Reporter
from tamp_graph.site.model import Site


def build_graph(site: Site, construction: str = "compact", reporter: Reporter = QUIET) -> BasisGraph:
    net = PetriNet.of(site)
    simplified = simplify(net, reporter)
    monitored = monitor(net, simplified)
    tree = (build_paper if construction == "paper" else build_compact)(monitored, reporter)
    return rank(tree, simplified, monitored, construction)
