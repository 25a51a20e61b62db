"""The commands about sites: init, build, list, show, drop and clean."""

import shlex
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from tamp_graph.binding import Binding
from tamp_graph.cli.render import describe_graph, print_site, size
from tamp_graph.cli.sketch import print_sketch
from tamp_graph.cli.terminal import (
    JsonOption,
    SiteArgument,
    StoreOption,
    TerminalReporter,
    emit,
    emit_json,
    emit_table,
    tell,
)
from tamp_graph.files.output import require_new, require_suffix, require_writable, write_file
from tamp_graph.files.text import clean_name
from tamp_graph.plan import pictures
from tamp_graph.planner import CONSTRUCTIONS, Planner
from tamp_graph.store import open_store
from tamp_graph.store.protocol import Entry


def init(
    map_file: Annotated[
        Path, typer.Argument(metavar="MAP", help="A ROS map's YAML, a route or nav graph, or a MovingAI map.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: NAME.site.yaml, after the map."),
    ] = None,
) -> None:
    """Write a first site file for a map."""
    from tamp_graph.site.starter import MISSION, starter_site

    output = output or Path(f"{map_file.stem}.site.yaml")
    require_new(output)
    write_file(output, starter_site(map_file, output).encode(errors="replace"), overwrite=False)
    emit(f"Wrote {output}. Try:")
    emit(f"  tamp-graph show {shlex.quote(str(output))} --plot site.png")
    emit(f"  tamp-graph plan {shlex.quote(str(output))} '{MISSION}' --plot plan.png")


def build(
    site: SiteArgument,
    store: StoreOption = None,
    construction: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(CONSTRUCTIONS)}.")
    ] = "compact",
    as_json: JsonOption = False,
) -> None:
    """Build a site's graph and publish it, replacing any site of that name."""
    with Planner(site, store, _reporter=TerminalReporter()) as planner:
        built = planner.build(construction)
    if as_json:
        emit_json(built)
        return
    entry = Entry.from_dict(built)
    outcome = f"published in {built['seconds']:.1f} s" if built["changed"] else "already up to date"
    emit((entry.name, "bold"), f": {outcome}. Graph: {describe_graph(entry)}, {size(entry.bytes)}.")
    if "note" in built:
        emit(built["note"])


def list_sites(store: StoreOption = None, as_json: JsonOption = False) -> None:
    """List the sites in the store."""
    with closing(open_store(store)) as opened:
        entries = opened.entries()
    if as_json:
        emit_json([entry.to_dict() for entry in entries])
    elif entries:
        rows = [[e.name, describe_graph(e), size(e.bytes), e.built_at, e.built_by] for e in entries]
        emit_table([["name", "graph", "size", "built", "by"], *rows])
    else:
        tell(f"There are no sites in {opened.address}. Add one with `tamp-graph build SITE.yaml`.")


def show(
    site: SiteArgument,
    store: StoreOption = None,
    as_json: JsonOption = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the site, with axes, as PNG or SVG.")
    ] = None,
) -> None:
    """Describe a site: its map, regions, robots and graph."""
    with closing(Binding(site, store, TerminalReporter())) as binding:
        shown = binding.view.site
        if plot:
            require_suffix(plot, *pictures.SUFFIXES)
            require_writable([plot], shown.sources)
        stored = binding.view.stored or binding.store.open(shown.name)
    entry = stored.entry if stored and stored.entry.fingerprint == shown.fingerprint else None
    if plot:
        from tamp_graph.plan.pictures.draw import draw_site

        draw_site(shown, plot)
    if not as_json:
        unbuilt = "not built; the store holds a different site of this name" if stored else "not built"
        print_site(shown, entry, describe_graph(entry) if entry else unbuilt)
        print_sketch(shown)
        return
    regions = {
        name: {"use": region.use, "positions": len(region.nodes)} for name, region in shown.regions.items()
    }
    emit_json(
        {
            "name": shown.name,
            "built": entry is not None,
            **(entry.to_dict() if entry else {}),
            "map": shown.map.describe(),
            "regions": regions,
            "robots": {robot: shown.map.position(node) for robot, node in shown.robots.items()},
        }
    )


def drop(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The site's name in the store.")],
    store: StoreOption = None,
    as_json: JsonOption = False,
) -> None:
    """Remove a site from the store."""
    name = clean_name(name)
    with closing(open_store(store)) as opened:
        if not opened.drop(name, TerminalReporter()):
            raise opened.missing(name)
    if as_json:
        emit_json({"name": name, "dropped": True})
    else:
        emit((name, "bold"), ": dropped.")


def clean(store: StoreOption = None, as_json: JsonOption = False) -> None:
    """Delete what replaced versions and killed builds left in the store."""
    with closing(open_store(store)) as opened:
        removed = opened.clean(TerminalReporter())
    if as_json:
        emit_json({"removed": removed})
    else:
        emit(f"Old versions removed: {removed}.")
