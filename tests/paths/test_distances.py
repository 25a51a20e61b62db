"""Distances from many sources, single legs and the table, against Dijkstra's algorithm."""

import random

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from tamp_graph import Site
from tamp_graph.maps.grid import GridMap
from tamp_graph.paths import table
from tamp_graph.paths.network import Network
from tamp_graph.paths.table import DistanceTable
from tests.generate import random_site


def carry_on():
    pass


def random_network(seed):
    """A grid with walls and water, or a graph; with some arcs closed in one direction."""
    rng = np.random.default_rng(seed)
    site_map = GridMap(
        rng.choice(np.uint8([0, 1, 2]), rng.integers(2, 25, 2), p=[0.2, 0.7, 0.1]), rng.choice([4, 8])
    )
    if seed % 4 == 0:
        site_map = Site.from_dict(random_site(random.Random(seed))).map
    return Network.of(site_map, rng.random(len(site_map.arcs.costs)) < 0.9), rng


def length(network, source, path):
    steps = [network.matrix[step] for step in zip([source, *path], path)]
    assert all(steps)
    return sum(steps)


@pytest.mark.parametrize("seed", range(60))
def test_distances_paths_and_legs_equal_dijkstras(seed):
    network, rng = random_network(seed)
    true, size = dijkstra(network.matrix), network.map.size
    sources, targets = (
        [rng.integers(size, size=rng.integers(1, 4)) for _ in range(count)] for count in (37, 9)
    )
    nearest = np.zeros((37, 9), np.int32)
    found = network.distances(sources, targets, carry_on, nearest)
    np.testing.assert_allclose(
        found, [[true[np.ix_(s, t)].min() for t in targets] for s in sources], rtol=1e-13
    )
    for row, column in np.argwhere(found < np.inf):
        assert true[sources[row], nearest[row, column]].min() == pytest.approx(found[row, column])

    starts, ends = rng.permutation(np.argwhere(true < np.inf))[:40].T
    for start, end, path in zip(starts.tolist(), ends, network.paths(starts, ends, carry_on)):
        assert (length(network, start, path.tolist()), [start, *path][-1]) == (
            pytest.approx(true[start, end]),
            end,
        )
        for wanted in (np.array([end]), targets[0]):
            cost, leg = network.leg(start, wanted)
            assert cost == pytest.approx(true[start, wanted].min())
            assert cost == np.inf or length(network, start, leg) == pytest.approx(cost)


def test_a_path_too_long_for_the_lanes_is_still_right():
    terrain = np.ones((199, 500), np.uint8)
    terrain[1::4, :-1] = terrain[3::4, 1:] = 0
    maze = GridMap(terrain, 8)
    network, last = Network.of(maze, np.ones(len(maze.arcs.costs), bool)), 198 * 500
    assert network.distances([0, 1, 2], [1, last], carry_on)[0].tolist() == [1, terrain.sum() - 1]
    assert len(network.paths(np.arange(3), np.full(3, last), carry_on)[0]) == terrain.sum() - 1


def test_a_table_works_out_only_what_is_new_and_outlives_its_process(monkeypatch, tmp_path):
    monkeypatch.setenv("TAMP_GRAPH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(table, "_WORTH_SAVING", 0)
    (network, rng), asked, distances = random_network(1), [], Network.distances
    monkeypatch.setattr(Network, "distances", lambda *given: asked.append(len(given[1])) or distances(*given))
    true, nodes = dijkstra(network.matrix), rng.permutation(network.map.size)[:30]

    def sources_used(known, some):
        asked.clear()
        np.testing.assert_allclose(known.between(some, carry_on), true[np.ix_(some, some)], rtol=1e-13)
        return sum(asked)

    first = DistanceTable(network)
    assert [sources_used(first, some) for some in (nodes[:20], nodes[[3, 3, 1]], nodes[25:10:-1])] == [
        20,
        0,
        12,
    ]
    assert sources_used(DistanceTable(network), nodes[:26]) == 0
    (saved,) = (tmp_path / "cache").iterdir()
    saved.write_bytes(saved.read_bytes()[:-9] + b"123456789")
    assert sources_used(DistanceTable(network), nodes[:26]) == 26
