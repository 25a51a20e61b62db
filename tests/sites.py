"""Small fixed sites."""

from tamp_graph import Site


def grid_spec(picture, name="site", moves=4):
    """`.` and `#` as usual; a digit n is robot rn, and a letter is a cell of the region of that name."""
    rows = picture.split()
    marks = [(mark, [x, y]) for y, row in enumerate(rows) for x, mark in enumerate(row)]
    regions = {}
    for mark, cell in marks:
        if mark.isalpha():
            regions.setdefault(mark, {"cells": []})["cells"].append(cell)
    return {
        "name": name,
        "map": {
            "grid": "\n".join("".join("#" if c == "#" else "." for c in row) for row in rows),
            "moves": moves,
        },
        "regions": regions,
        "robots": {f"r{mark}": cell for mark, cell in sorted(marks) if mark.isdigit()},
    }


def grid(picture, name="site", moves=4):
    return Site.from_dict(grid_spec(picture, name, moves))
