"""Brute force on a site's raw description. It imports nothing from tamp_graph.

A mission is a nested tuple: ("visit", region, robot or None), ("end", ...), ("avoid", ...),
("park", regions), ("home", robot or None), ("not", mission), ("and", missions) or ("or", missions).
A chain is ("then", regions, robot or None), or a job: ("work", "carry" or "drop", regions, robot or None,
number), with `Options` after that if it has any. The outermost "and" may have ("finish_by", seconds).
"""

import heapq
import itertools
import math
from typing import NamedTuple

JOBS = ("work", "carry", "drop")
CHAINS = ("then", *JOBS)
HALTED = "@halted"


class Options(NamedTuple):
    id: str | None = None
    after: float | None = None
    by: float | None = None
    pick_by: float | None = None
    drop_after: float | None = None
    size: float = 1
    needs: tuple = ()
    worth: float | None = None


NO_OPTIONS = Options()


def options_of(chain):
    return chain[4] if len(chain) > 4 else NO_OPTIONS


def place(position):
    position = position["at"] if isinstance(position, dict) else position
    return position if isinstance(position, str) else tuple(position)


def moves_of(site, blocked=()):
    """For each free position, the cost of the move to each neighbour."""
    spec = site["map"]
    moves = {}
    if "grid" in spec:
        free = {
            (x, y) for y, row in enumerate(spec["grid"].split()) for x, cell in enumerate(row) if cell == "."
        }
        free -= set(blocked)
        for x, y in free:
            moves[x, y] = {
                (x + dx, y + dy): math.hypot(dx, dy)
                for dx, dy in itertools.product((-1, 0, 1), repeat=2)
                if abs(dx) + abs(dy) in ((1, 2) if spec.get("moves") == 8 else (1,))
                and {(x + dx, y + dy), (x + dx, y), (x, y + dy)} <= free
            }
        return moves
    edges = spec.get("edges", [])
    for a, b, cost in [*edges, *([b, a, cost] for a, b, cost in edges), *spec.get("arcs", [])]:
        moves.setdefault(a, {})
        moves.setdefault(b, {})
        if a != b and b not in blocked:
            moves[a][b] = min(cost, moves[a].get(b, math.inf))
    return moves


def cells_of(region):
    if "rect" in region:
        x0, y0, x1, y1 = region["rect"]
        return set(itertools.product(range(x0, x1 + 1), range(y0, y1 + 1)))
    return set(map(place, region.get("cells") or region["nodes"]))


def touches(cells, here, there, moves, radius):
    """Whether a step slips between two of the cells, or comes within the radius other than to drive away."""
    if isinstance(here, str) or here == there:
        return False
    if {(here[0], there[1]), (there[0], here[1])} <= cells:
        return True

    def gaps(to):
        points = ([a + share / 8 * (b - a) for a, b in zip(here, to)] for share in range(9))
        return [
            round(min(math.hypot(max(0, abs(x - i) - 0.5), max(0, abs(y - j) - 0.5)) for i, j in cells), 9)
            for x, y in points
        ]

    def gains(to):
        return min(gaps(to)) == gaps(to)[0] < gaps(to)[-1]

    if not radius or min(gaps(there)) >= radius or gains(there):
        return False
    return min(gaps(there)) < gaps(there)[0] or any(map(gains, moves[here]))


def holds(mission, visited, ends, negated=False):
    """`visited` and `ends` give, for each robot, the regions it has been in and is in.

    A region that it only touched is in `visited` with a `~` before its name, and so is each chain that it
    did. A robot that is home has `@` in `ends`, and a halted one `HALTED`. Times are not judged.
    """
    kind, argument, *rest = mission
    if kind == "not":
        return not holds(argument, visited, ends, not negated)
    if kind in ("and", "or"):
        return (all if kind == "and" else any)(holds(part, visited, ends, negated) for part in argument)
    if kind == "park":
        return all(regions & {*argument, HALTED} for regions in ends.values())
    if kind == "home":
        return all("@" in ends[robot] for robot in ([argument] if argument else ends))
    if kind == "finish_by":
        return True
    if kind in CHAINS:
        return bool(options_of(mission).worth) or any(mission in done for done in visited.values())
    facts = ends if kind == "end" else visited
    marks = {argument, f"~{argument}"} if negated != (kind == "avoid") else {argument}
    found = any(marks & regions for regions in ([facts[rest[0]]] if rest[0] else facts.values()))
    return found != (kind == "avoid")


def text(mission):
    kind, argument, *rest = mission
    if kind == "not":
        return f"not {text(argument)}"
    if kind in ("and", "or"):
        return "(" + f" {kind} ".join(map(text, argument)) + ")"
    if kind == "home":
        return f"home({argument})" if argument else "home"
    if kind == "finish_by":
        return f"finish_by({argument})"
    if kind in CHAINS:
        regions = (", " if kind == "carry" else " then ").join(argument)
        options = [
            f'{key}="{" ".join(value)}"' if key == "needs" else f"{key}={value}"
            for key, value, default in zip(Options._fields, options_of(mission), NO_OPTIONS)
            if value != default
        ]
        return (
            f"{'visit' if kind == 'then' else kind}({', '.join(filter(None, [regions, rest[0], *options]))})"
        )
    names = argument if kind == "park" else [argument, *filter(None, rest)]
    return f"{kind}({', '.join(names)})"


class Oracle:
    """Dijkstra's algorithm over all robots' joint positions and what they have visited.

    Unless `named`, visits are pooled over the team, which is far quicker. `blocked` holds positions,
    and `closed` regions. `radius` is in cells.
    """

    def __init__(self, site, *, named=False, blocked=(), closed=(), radius=0):
        self.robots = list(site["robots"])
        self.starts = tuple(map(place, site["robots"].values()))
        floor = moves_of(site)
        regions = {name: cells_of(region) & floor.keys() for name, region in site["regions"].items()}
        obstacles = [*({position} for position in blocked), *map(regions.get, closed)]
        self.moves = {
            here: {
                there: cost
                for there, cost in exits.items()
                if not any(touches(cells, here, there, floor, radius) for cells in obstacles)
            }
            for here, exits in moves_of(site, set().union(*obstacles)).items()
        }
        self.touched = {
            (here, there): {
                f"~{name}"
                for name, cells in regions.items()
                if cells.isdisjoint((here, there)) and touches(cells, here, there, floor, radius)
            }
            for here in self.moves
            for there in (here, *self.moves[here])
        }
        self.labels = {at: frozenset(name for name in regions if at in regions[name]) for at in self.moves}
        self.named = named
        self.outcomes = self.search()

    def steps(self, positions):
        for robot, here in enumerate(positions):
            for there, cost in self.moves[here].items():
                yield (*positions[:robot], there, *positions[robot + 1 :]), cost

    def mark(self, visited, before, after):
        marks = [self.labels[there] | self.touched[here, there] for here, there in zip(before, after)]
        if self.named:
            return tuple(seen | new for seen, new in zip(visited, marks))
        return (visited[0].union(*marks),)

    def search(self):
        order = itertools.count()
        queue = [
            (
                0,
                next(order),
                self.starts,
                self.mark([frozenset()] * len(self.starts), self.starts, self.starts),
            )
        ]
        done, outcomes = set(), {}
        while queue:
            cost, _, positions, visited = heapq.heappop(queue)
            if (positions, visited) in done:
                continue
            done.add((positions, visited))
            ends = tuple(self.labels[at] for at in positions)
            outcomes.setdefault((visited, ends if self.named else tuple(sorted(ends, key=sorted))), cost)
            for following, step in self.steps(positions):
                state = following, self.mark(visited, positions, following)
                if state not in done:
                    heapq.heappush(queue, (cost + step, next(order), *state))
        return [
            (cost, dict(zip(self.robots, visited)), dict(zip(self.robots, ends)))
            for (visited, ends), cost in outcomes.items()
        ]

    def cost(self, mission):
        """The optimum, or None. Outcomes were found in order of cost."""
        return next((cost for cost, visited, ends in self.outcomes if holds(mission, visited, ends)), None)

    def fault(self, mission, plan):
        """What is wrong with a plan that claims to be exact, or None."""
        best = self.cost(mission)
        if best is None:
            return None if plan.status == "infeasible" else f"{plan.status}, but there is no plan"
        if plan.status != "optimal" or not math.isclose(plan.cost, best, rel_tol=1e-9):
            return f"{plan.status} at {plan.cost}, but the optimum is {best}"
        return self.route_fault(mission, plan)

    def route_fault(self, mission, plan):
        paths = {robot: route.path for robot, route in plan.robots.items()}
        if tuple(paths[robot][0] for robot in self.robots) != self.starts:
            return "a path begins in the wrong place"
        steps = [step for path in paths.values() for step in itertools.pairwise(path)]
        if not math.isclose(sum(self.moves[a].get(b, math.inf) for a, b in steps), plan.cost, rel_tol=1e-9):
            return "the paths do not cost what the plan says"
        visited = {
            robot: frozenset().union(
                *map(self.labels.get, path), *map(self.touched.get, itertools.pairwise(path))
            )
            for robot, path in paths.items()
        }
        ends = {robot: self.labels[path[-1]] for robot, path in paths.items()}
        return None if holds(mission, visited, ends) else "the paths do not satisfy the mission"


def collides(before, after):
    """Whether two robots meet, swap or cross in one tick."""
    for (a, to_a), (b, to_b) in itertools.combinations(zip(before, after), 2):
        if to_a == to_b or (a, to_a) == (to_b, b):
            return True
        if not isinstance(a, str) and all(a[i] + to_a[i] == b[i] + to_b[i] for i in (0, 1)):
            return True
    return False


def gap_to_step(point, here, there):
    point, here, along = complex(*point), complex(*here), complex(*there) - complex(*here)
    share = min(1, max(0, ((point - here) / along).real)) if along else 0
    return abs(here + share * along - point)


class CollisionOracle(Oracle):
    """One robot moves at a time, clear of where the others stand. At any speeds, that can happen."""

    def __init__(self, site, *, body=0, **options):
        self.width, self.points = 2 * body - 1e-9, site["map"].get("nodes", {})
        super().__init__(site, **options)

    def is_clear(self, others, here, there):
        ends = [self.points.get(at, at) for at in (here, there)]
        near = (gap_to_step(self.points.get(at, at), *ends) < self.width for at in others)
        return there not in others and not (self.width > 0 and any(near))

    def search(self):
        apart = all(self.is_clear(self.starts[:robot], at, at) for robot, at in enumerate(self.starts))
        return super().search() if apart else []

    def steps(self, positions):
        for robot, here in enumerate(positions):
            for there, cost in self.moves[here].items():
                if self.is_clear(positions[:robot] + positions[robot + 1 :], here, there):
                    yield (*positions[:robot], there, *positions[robot + 1 :]), cost
