"""A table as a spreadsheet saves it: any of three separators, perhaps under a title, perhaps with gaps."""

import csv
import difflib
import io
import logging
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path

from tamp_graph.errors import InputError, show
from tamp_graph.files.text import read_text

_SEPARATORS = ",;\t"
_TITLE_ROWS = 50


def read_table(path: Path, columns: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row that is not empty: its number in the spreadsheet, and its cells under these columns.

    The header is the first row that names the first column. The others may be missing.
    """
    text = read_text(path)
    first, separator, header = _find_header(text, path, columns)
    _check_header(header, f"{path}, row {first}", columns)
    for number, cells in islice(_rows(text, separator, path, strict=True), first, None):
        named = list(zip_longest(header, cells, fillvalue=""))
        if stray := next((cell for name, cell in named if cell and not name), None):
            raise InputError(
                f"{path}, row {number}: {show(stray)} is under no heading. Remove it, or name its column. "
                f"A cell that holds {separator!r} needs quotes."
            )
        if any(cells):
            yield number, dict.fromkeys(columns, "") | {name: cell for name, cell in named if name in columns}


def _rows(text: str, separator: str, path: Path, *, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Unless `strict`, a quote that is never closed takes in all the rows after it."""
    number, reader = (
        0,
        csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict),
    )
    try:
        for number, cells in enumerate(reader, 1):
            yield number, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(
            f"{path}, row {number + 1}: it cannot be read ({error}). Check its quotes."
        ) from error


def _find_header(text: str, path: Path, columns: Sequence[str]) -> tuple[int, str, list[str]]:
    """The row and separator that show most of the columns, since a title may hold one of their names."""
    found = [
        (number, separator, header)
        for separator in _SEPARATORS
        for number, cells in islice(_rows(text[:100_000], separator, path), _TITLE_ROWS)
        if columns[0] in (header := [cell.casefold() for cell in cells])
    ]
    if not found:
        raise InputError(
            f"{path}: no row is a header with the column `{columns[0]}`. Save it as CSV, with a first row "
            f"such as {','.join(columns)}"
        )
    return max(found, key=lambda candidate: (len(set(candidate[2]) & set(columns)), -candidate[0]))


def _check_header(header: list[str], where: str, columns: Sequence[str]) -> None:
    """A misspelt column would change what every row means, so it is not just ignored."""
    missing = [name for name in columns if name not in header]
    for name in filter(None, header):
        if name in columns and header.count(name) > 1:
            raise InputError(f"{where}: there are two columns named `{name}`. Keep one.")
        alike = [column for column in missing if abs(len(column) - len(name)) <= 1]
        if name not in columns and (meant := difflib.get_close_matches(name, alike, n=1, cutoff=0.75)):
            raise InputError(f"{where}: unknown column {show(name)}. Did you mean `{meant[0]}`?")
    if ignored := [name for name in header if name and name not in columns]:
        logging.getLogger("tamp_graph").warning(
            "%s: only the columns %s are read, and not %s.",
            where,
            ", ".join(columns),
            show(", ".join(ignored)),
        )
