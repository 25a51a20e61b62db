"""Reads an `.xlsx` workbook's sheets as the text that their cells show."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tamp_graph import limits
from tamp_graph.errors import InputError, LimitError
from tamp_graph.files.numbers import spell_number
from tamp_graph.files.text import plain

Rows = dict[int, list[str]]
"""The cells of each row that has any, by the row's number."""

UNCOMPUTED = "\0"
"""Stands for a formula that was saved without its value. No text file or workbook can hold it."""

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?!h+\]|m+\]|s+\])[^\]]*\]')
"""What a number format has beside its codes: text, padding, colours and locales."""


def is_workbook(data: bytes) -> bool:
    """Tell whether these bytes are a spreadsheet program's own file rather than text."""
    return data.startswith((_ZIP, _COMPOUND_FILE))


def require_computed(heading: str, text: str) -> None:
    """Raise an InputError if a cell is a formula that was saved without its value."""
    if text == UNCOMPUTED:
        raise InputError(
            f"`{heading}` is a formula with no value. Open the workbook in a spreadsheet, and save it."
        )


def read_sheets(data: bytes, path: Path) -> dict[str, Rows]:
    """Read each visible sheet by its name, the one that was open first. `path` is only for messages."""
    if data.startswith(_COMPOUND_FILE):
        raise InputError(f"{path}: it is an old .xls file, or has a password. Save it as plain .xlsx or CSV.")
    try:
        _require_small(data, path)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no values
            return dict(_sheets(data, path))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive or sheet can make openpyxl raise anything
        raise InputError(f"{path}: it is not a whole .xlsx workbook. Save it as .xlsx or CSV.") from error


def _require_small(data: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist() if "/media/" not in part.filename)
    if size > limits.WORKBOOK_BYTES:
        raise LimitError(
            f"{path}: a workbook may hold at most {limits.WORKBOOK_BYTES // 2**20} MiB once unzipped. "
            "Save the sheet by itself."
        )


def _sheets(data: bytes, path: Path) -> Iterator[tuple[str, Rows]]:
    from openpyxl import load_workbook  # slow to import

    values = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    for sheet in sorted(values.worksheets, key=lambda sheet: sheet is not values.active):
        if sheet.sheet_state == "visible":
            yield sheet.title, _rows(sheet, formulas[sheet.title], path)


def _rows(sheet: Any, with_formulas: Any, path: Path) -> Rows:
    for view in (sheet, with_formulas):
        view.reset_dimensions()  # some programs state too few rows, and openpyxl would stop there
    rows: Rows = {}
    seen = 0
    for number, (cells, written) in enumerate(zip(sheet.rows, with_formulas.values), 1):
        _require_few_cells(seen := seen + len(cells) + 1, path)
        if any(texts := list(map(_text, cells, written))):
            rows[number] = texts
    _spread_merged_cells(sheet, rows, path)
    return rows


def _spread_merged_cells(sheet: Any, rows: Rows, path: Path) -> None:
    """Give a cell that is merged down a column to each row beside it that holds anything."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # a read-only sheet does not list its merged cells
        ranges = _MERGED.findall(source.read())
    seen = 0
    last = max(rows, default=0)
    for column, top, _, bottom in (range_boundaries(merged.decode()) for merged in ranges):
        if len(rows.get(top, ())) >= column:
            below = range(top + 1, min(bottom, last) + 1)
            _require_few_cells(seen := seen + len(below) * column, path)
            for cells in filter(None, map(rows.get, below)):
                cells += [""] * (column - len(cells))
                cells[column - 1] = rows[top][column - 1]


def _require_few_cells(count: int, path: Path) -> None:
    limits.require_at_most(count, 2 * limits.DOCUMENT_VALUES, f"cells in {path}", "Delete what is no job.")


def _text(cell: Any, written: Any) -> str:
    """Write a cell as text. `written` is its formula, if it has one."""
    value = cell.value
    if value is None:
        return UNCOMPUTED if written is not None and cell.data_type == "n" else ""
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return _time_text(value, cell.number_format or "", cell.parent.parent.epoch)
    if type(value) in (int, float) and float(value).is_integer():
        padded = re.fullmatch("0{1,30}", cell.number_format or "")  # such as 007
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return plain(str(value)).strip()


def _time_text(value: Any, number_format: str, epoch: datetime.datetime) -> str:
    """Write a duration as seconds, and a date or time in ISO. Only its format tells which a cell is."""
    from openpyxl.utils.datetime import to_excel

    codes = _LITERALS.sub("", number_format.lower())
    has_date = "d" in codes or "y" in codes
    if "[" in codes or isinstance(value, datetime.timedelta) or ("s" in codes and "h" not in codes):
        return f"{spell_number(round(to_excel(value, epoch) * 86400, 3))} s"
    if isinstance(value, datetime.datetime):
        if not has_date and value.year <= 1904:  # a sum of times that has passed midnight
            value = value.time()
        elif "h" not in codes and value.time() == datetime.time():
            value = value.date()
    return str(value).removesuffix(":00")
