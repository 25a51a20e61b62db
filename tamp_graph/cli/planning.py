"""The commands about missions: plan and check."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from tamp_graph.binding import Binding, View
from tamp_graph.cli.render import print_plan
from tamp_graph.cli.sketch import print_sketch
from tamp_graph.cli.terminal import (
    Exit,
    JsonOption,
    SiteArgument,
    StoreOption,
    TerminalReporter,
    complain,
    emit,
    emit_json,
)
from tamp_graph.errors import InputError, InvalidPlanError, LimitError, MissionError, located, show
from tamp_graph.files.document import read_document
from tamp_graph.files.text import read_text
from tamp_graph.plan.browse import to_cypher
from tamp_graph.plan.outputs import Outputs
from tamp_graph.plan.result import Plan
from tamp_graph.planner import Planner
from tamp_graph.site.model import Site
from tamp_graph.site.situation import Situation
from tamp_graph.solvers.budget import DEFAULT_SECONDS
from tamp_graph.solvers.request import SOLVERS, Annealing

_EXIT_CODES = {"optimal": Exit.DONE, "feasible": Exit.DONE, "infeasible": Exit.NO_PLAN, "unknown": Exit.LIMIT}

AtOption = Annotated[
    list[str] | None, typer.Option(metavar="ROBOT=POSITION", help="Where a robot is now. Repeatable.")
]
BlockOption = Annotated[
    list[str] | None, typer.Option(metavar="PLACE", help="A position or a region that is closed. Repeatable.")
]


def plan(
    site: SiteArgument,
    mission: Annotated[
        str | None, typer.Argument(metavar="MISSION", help="Such as 'visit(lab) and end(dock)'.")
    ] = None,
    missions: Annotated[Path | None, typer.Option(metavar="FILE", help="Plan a mission a line.")] = None,
    as_json: JsonOption = False,
    store: StoreOption = None,
    solver: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(SOLVERS)}.")] = "auto",
    cypher: Annotated[
        bool, typer.Option("--cypher", help="Print a query that draws the plan in Neo4j Browser.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the plan as PNG or SVG, or its schedule as GIF.")
    ] = None,
    waypoints: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write poses as JSON, YAML or CSV.")
    ] = None,
    at: AtOption = None,
    block: BlockOption = None,
    collision_free: Annotated[
        bool, typer.Option("--collision-free", help="Add a schedule in which no two robots meet.")
    ] = False,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each mission's search.")
    ] = DEFAULT_SECONDS,
    horizon: Annotated[
        int | None, typer.Option(metavar="STEPS", help="ilp: the most moves for one robot.")
    ] = None,
    searches: Annotated[
        int | None, typer.Option(metavar="N", help="anneal: tries at each temperature.")
    ] = None,
    initial_temperature: Annotated[
        float, typer.Option(metavar="T", help="anneal.")
    ] = Annealing.initial_temperature,
    final_temperature: Annotated[
        float, typer.Option(metavar="T", help="anneal.")
    ] = Annealing.final_temperature,
    cooling: Annotated[float, typer.Option(metavar="FACTOR", help="anneal.")] = Annealing.cooling,
    seed: Annotated[int, typer.Option(metavar="N", help="anneal.")] = Annealing.seed,
) -> None:
    """Find the cheapest routes for a mission."""
    annealing = Annealing(searches, initial_temperature, final_temperature, cooling, seed)
    if (mission is None) == (missions is None):
        raise InputError("give either a mission, such as 'visit(dock)', or --missions FILE.")
    if cypher and collision_free:
        raise InputError(
            "--cypher draws a path in the stored graph, which a schedule is not. Drop one of the two."
        )
    if missions and (plot or waypoints):
        raise InputError("--plot and --waypoints take one mission. Give it in place of --missions.")
    outputs = Outputs(waypoints, plot, scheduled=collision_free)
    reporter = TerminalReporter()
    with Planner(site, store, _reporter=reporter) as planner, outputs.guarding(planner.site):

        def answer(text: str) -> Plan:
            result = planner.plan(
                text,
                solver="graph" if cypher and solver == "auto" else solver,
                at=_moved(at, planner.site),
                block=block,
                time_limit=time_limit,
                collision_free=collision_free,
                horizon=horizon,
                annealing=None if annealing == Annealing() else annealing,
            )
            situation = Situation.of(planner.site, _moved(at, planner.site), block)
            if plot or waypoints:
                outputs.write(planner.site, situation, View(planner.site).parser.parse(text), result)
            drawing = {"cypher": to_cypher(result)} if cypher and result.robots else {}
            if as_json:
                emit_json(result.to_dict() | drawing)
            elif drawing:
                print(drawing["cypher"] + (";" if missions else ""))
            else:
                print_plan(planner.site, result, text if missions else None)
                if result.robots and not missions:
                    print_sketch(planner.site, result, situation.blocked)
            if missions and reporter.interrupted:
                raise typer.Exit(Exit.INTERRUPTED)
            return result

        code = (
            _answer_all(missions, answer, as_json) if missions else _EXIT_CODES[answer(mission or "").status]
        )
    raise typer.Exit(code)


def _moved(at: list[str] | None, site: Site) -> dict[str, str]:
    moved: dict[str, str] = {}
    for option in at or ():
        named = (name for name in site.robots if option.startswith(name + "="))  # a name may hold a `=`
        robot = max(named, key=len, default=option.partition("=")[0])
        if robot == option or robot in moved:
            raise InputError(f"--at {show(option)}: give each robot once, as ROBOT=POSITION, such as r1=3,4.")
        moved[robot] = option[len(robot) + 1 :]
    return moved


def _answer_all(path: Path, answer: Callable[[str], Plan], as_json: bool) -> Exit:
    """A bad line does not stop the rest. In JSON it keeps its place, as an object with `error`."""
    lines = [(number, line.rstrip()) for number, line in enumerate(read_text(path).split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line and not line.lstrip().startswith("#")]
    if not lines:
        raise InputError(f"{path}: it holds no mission. Write one a line.")
    bad = unknown = False
    for number, line in lines:
        try:
            unknown |= answer(line).status == "unknown"
        except (MissionError, LimitError) as error:
            bad = True
            complain(f"{path}, line {number}: {error}")
            if as_json:
                emit_json({"status": "error", "line": number, "error": str(error)})
    return Exit.BAD_INPUT if bad else Exit.LIMIT if unknown else Exit.DONE


def check(
    site: SiteArgument,
    mission: Annotated[str, typer.Argument(metavar="MISSION")],
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN.json", help="As `plan --json` prints it.")],
    as_json: JsonOption = False,
    store: StoreOption = None,
    at: AtOption = None,
    block: BlockOption = None,
    collision_free: Annotated[
        bool, typer.Option("--collision-free", help="Reject a plan that has no schedule.")
    ] = False,
) -> None:
    """Verify a plan: its moves, its cost, its schedule, and that it satisfies the mission."""
    from tamp_graph.plan.document import check_document

    with closing(Binding(site, store, TerminalReporter())) as binding:
        view = binding.view
    formula, document = view.parser.parse(mission), read_document(plan_file)
    situation = Situation.of(view.site, _moved(at, view.site), block)
    try:
        with located(plan_file):
            cost = check_document(view.site, situation, formula, document, collision_free=collision_free)
    except InvalidPlanError as error:
        if as_json:
            emit_json({"valid": False, "reason": str(error)})
        else:
            emit(("invalid", "bold red"), f": {error}")
        raise typer.Exit(Exit.NO_PLAN) from None
    if as_json:
        emit_json({"valid": True, "cost": cost})
    else:
        emit(("valid", "bold green"), f": cost {cost}")
