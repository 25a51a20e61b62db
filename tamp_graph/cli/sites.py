"""The commands about sites in a store: build, list, show, drop and clean."""

from contextlib import closing
from typing import Annotated

import typer

from tamp_graph.binding import Binding
from tamp_graph.cli.render import describe_graph, print_site, size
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
from tamp_graph.files.text import clean_name
from tamp_graph.planner import CONSTRUCTIONS, Planner
from tamp_graph.store import open_store
from tamp_graph.store.protocol import Entry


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


def show(site: SiteArgument, store: StoreOption = None, as_json: JsonOption = False) -> None:
    """Describe a site: its map, regions, robots and graph."""
    with closing(Binding(site, store, TerminalReporter())) as binding:
        shown = binding.view.site
        stored = binding.view.stored or binding.store.open(shown.name)
    entry = stored.entry if stored and stored.entry.fingerprint == shown.fingerprint else None
    if not as_json:
        unbuilt = "not built; the store holds a different site of this name" if stored else "not built"
        print_site(shown, entry, describe_graph(entry) if entry else unbuilt)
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
