"""JSON and xlsx."""

import io
import json
import warnings
import zipfile
from typing import Any

from masr_gym.core.checks import require_size
from masr_gym.files.days.grid import MOST_BYTES, Grid
from masr_gym.files.days.numbers import is_text

_JSON_SHAPES = "a list of days, of lists of days or of records, or named lists of days"


def read_json_days(text: str) -> Grid:
    try:
        content = json.loads(text, object_pairs_hook=_record)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON ({error})") from None
    if isinstance(content, dict) and len(content) == 1:
        (only,) = content.values()
        if isinstance(only, list) and any(isinstance(item, list | dict) for item in only):
            content = only
    names: list[str] = []
    if isinstance(content, dict):
        names, content = list(content), _columns_as_rows(list(content.values()))
    if not isinstance(content, list):
        raise ValueError(f"its JSON must be {_JSON_SHAPES}")
    if content and all(isinstance(item, dict) for item in content):
        names = list(dict.fromkeys(name for item in content for name in item))
        require_size("the number of cells", len(names) * len(content), MOST_BYTES)
        content = [[item.get(name) for name in names] for item in content]

    def cells(item: Any) -> list[str]:
        values = item if isinstance(item, list) else [item]
        return ["null" if value is None else str(value) or "null" for value in values]

    first = content[0] if content else None
    has_header = isinstance(first, list) and all(isinstance(c, str) and is_text(c) for c in first)
    grid = Grid(named_rows=int(bool(names or (first and has_header))))
    grid.extend([(0, names)] if names else [])
    grid.extend(enumerate(map(cells, content), start=1))
    return grid


def _record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError("a JSON object in it has the same key twice")
    return record


def _columns_as_rows(columns: list[Any]) -> list[Any]:
    lists = [list(each.values()) if isinstance(each, dict) else each for each in columns]
    if not all(isinstance(each, list) for each in lists):
        raise ValueError(f"its JSON must be {_JSON_SHAPES}")
    if len({len(each) for each in lists}) > 1:
        raise ValueError("its JSON lists differ in length; give one list, or lists of one length")
    return [list(row) for row in zip(*lists, strict=True)]


def read_workbook(data: bytes, sheet: str | None) -> Grid:
    """The named sheet, or else the first one that holds a number."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        require_size("its unpacked size in bytes", unpacked, 3 * MOST_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _chosen_sheet(book.worksheets, sheet)
    except ValueError:
        raise
    except Exception as error:  # a damaged archive raises errors of many kinds
        raise ValueError(f"it is not an xlsx workbook that can be read ({error})") from None


def _chosen_sheet(sheets: list[Any], name: str | None) -> Grid:
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    chosen = [
        sheet for sheet in sheets if name is None or sheet.title.casefold() == name.casefold()
    ]
    if not chosen:
        raise ValueError(f"it has no sheet {name!r}; choose from: {titles}")
    for sheet in chosen:
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
        grid = Grid()
        grid.extend(
            (number, ["" if value is None else _cell_text(value) for value in row] + ["", ""])
            for number, row in enumerate(sheet.iter_rows(values_only=True), start=1)
        )
        if any(cell[:1].isdigit() for row in grid.rows for cell in row):
            break
    width = max(map(len, grid.rows), default=0)
    require_size("the number of cells", width * len(grid.rows), MOST_BYTES)
    for row in grid.rows:  # a sheet has no ragged rows, only blank cells
        row += [""] * (width - len(row))
    if name is None and len(sheets) > 1:
        grid.notes.append(f"read the sheet {sheet.title!r} of {titles}; --sheet picks another")
    return grid


def _cell_text(value: Any) -> str:
    # With an exponent, a stored 1.125 cannot be taken for a thousand.
    return f"{value!r}e0" if isinstance(value, float) and "e" not in repr(value) else str(value)
