"""xlsx and ods workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from masr_gym.common.checks import require_size
from masr_gym.files.days.grid import MOST_BYTES, Grid, Row, require_cells
from masr_gym.files.days.numbers import UNSAVED_FORMULA, stored_text

_OTHER_ARCHIVES = {
    r"xl/workbook\.bin": "an xlsb workbook",
    r"word/.*": "a Word document",
    r"ppt/.*": "a PowerPoint presentation",
    r"Index/.*\.iwa": "an Apple Numbers file",
    r".*\.npy": "a NumPy .npz archive",
}
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)


@dataclass(frozen=True)
class _Sheet:
    title: str
    is_hidden: bool
    read: Callable[[], Grid]


def read_workbook(data: bytes, sheet: str | None) -> Grid:
    """The named sheet, or else the first visible one that holds a number."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part
            unpacked = sum(entry.file_size for entry in archive.infolist())
            require_size("its unpacked size in bytes", unpacked, 3 * MOST_BYTES)
            names = archive.namelist()
            if "content.xml" in names:
                return _chosen_sheet(_ods_sheets(archive), sheet)
            for pattern, kind in _OTHER_ARCHIVES.items():
                if any(re.fullmatch(pattern, name) for name in names):
                    raise ValueError(f"it is {kind}, which is not read; save the table as CSV")
            if "[Content_Types].xml" not in names:
                raise ValueError("it is a zip archive, which is not read; unpack it first")
            return _chosen_sheet(_xlsx_sheets(data, archive), sheet)
    except ValueError:
        raise
    except Exception as error:  # a damaged archive raises errors of many kinds
        raise ValueError(f"it is not an xlsx workbook or ods that can be read ({error})") from None


def _chosen_sheet(sheets: list[_Sheet], name: str | None) -> Grid:
    titles = ", ".join(repr(sheet.title) + " (hidden)" * sheet.is_hidden for sheet in sheets)
    if name is None:
        chosen = [sheet for sheet in sheets if not sheet.is_hidden]
    else:
        chosen = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    if not chosen:
        missing = "visible sheet" if name is None else f"sheet {name!r}"
        raise ValueError(f"it has no {missing}; with --sheet, choose from: {titles or 'none'}")
    for sheet in chosen:
        grid = sheet.read()
        if any(re.match(rf"\d|{UNSAVED_FORMULA}", cell) for row in grid.head for cell in row):
            break
    grid.is_rectangle = True
    if name is None and len(sheets) > 1:
        grid.notes.append(f"read the sheet {sheet.title!r} of {titles}; --sheet picks another")
    return grid


def _sheet_row(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _xlsx_sheets(data: bytes, archive: zipfile.ZipFile) -> list[_Sheet]:
    import openpyxl

    def load(data_only: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)

    def read(sheet: Any) -> Grid:
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
        unsaved = _unsaved_formulas(sheet, load(False)) if has_formulas else {}

        def rows() -> Iterator[Row]:
            for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                cells = list(map(stored_text, values))
                for column in unsaved.get(number, ()):
                    cells[column] = UNSAVED_FORMULA
                yield number, _sheet_row(cells)

        return Grid(rows())

    has_formulas = any(
        _FORMULA.search(piece)
        for name in archive.namelist()
        if "worksheets/" in name
        for piece in _overlapping_pieces(archive, name)
    )
    sheets = load(True).worksheets
    return [_Sheet(s.title, s.sheet_state != "visible", partial(read, s)) for s in sheets]


def _overlapping_pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    with archive.open(name) as file:
        end = b""
        while piece := file.read(1_000_000):
            yield end + piece
            end = piece[-20:]


def _unsaved_formulas(saved: Any, book_of_formulas: Any) -> dict[int, list[int]]:
    """For each row, the columns of the formulas that no spreadsheet has worked out."""
    written = book_of_formulas[saved.title]
    written.reset_dimensions()
    empty: dict[int, list[int]] = {}
    formulas: dict[int, list[int]] = {}
    only_zeros = True
    for number, rows in enumerate(zip(saved.rows, written.rows, strict=True), start=1):
        for column, (result, source) in enumerate(zip(*rows, strict=True)):
            if source.data_type == "f":
                formulas.setdefault(number, []).append(column)
                only_zeros &= result.value in (0, None)
                if result.value is None and result.data_type != "str":  # "str" is a saved ""
                    empty.setdefault(number, []).append(column)
                only_zeros &= result.data_type != "str"
    # XlsxWriter stores 0 for every formula, and asks for them to be worked out on opening.
    is_stale = only_zeros and getattr(book_of_formulas.calculation, "fullCalcOnLoad", False)
    return formulas if is_stale else empty


def _ods_sheets(archive: zipfile.ZipFile) -> list[_Sheet]:
    """Streamed, as odfpy would hold the whole document in memory."""
    hidden_styles: set[str | None] = set()
    sheets: list[_Sheet] = []
    with archive.open("content.xml") as file:
        events = iterparse(file, ("start", "end"))
        for event, element in events:
            if event == "end" and element.tag == f"{_STYLE}style":
                if any(part.get(f"{_TABLE}display") == "false" for part in element):
                    hidden_styles.add(element.get(f"{_STYLE}name"))
            elif event == "start" and element.tag == f"{_OFFICE}text":
                raise ValueError("it is an OpenDocument text, which is not read; save it as CSV")
            elif event == "start" and element.tag == f"{_TABLE}table":
                is_hidden = element.get(f"{_TABLE}style-name") in hidden_styles
                title, grid = element.get(f"{_TABLE}name", ""), Grid(_ods_rows(events, element))
                sheets.append(_Sheet(title, is_hidden, partial(lambda grid: grid, grid)))
    return sheets


def _ods_rows(events: Iterator[tuple[str, Any]], table: Element) -> Iterator[Row]:
    number, size = 1, 0
    for event, element in events:
        if element is table:
            return
        if event == "end" and element.tag == f"{_TABLE}table-row":
            cells: list[str] = []
            place = 0
            for cell in element:
                repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if text := _ods_text(cell):
                    require_cells(place + repeats)
                    cells += [""] * (place - len(cells)) + [text] * repeats
                place += repeats
            repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
            size += repeats * len(cells)
            require_cells(size)
            # A sheet ends in one empty row that is repeated a million times.
            for offset in range(repeats if cells else min(repeats, 10_000)):
                yield number + offset, cells
            number += repeats
            element.clear()
            del table[:]


def _ods_text(cell: Element) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    paragraphs = cell.findall(f"{_TEXT}p")
    if (value := cell.get(f"{_OFFICE}value")) and kind in ("float", "currency", "percentage"):
        return stored_text(float(value)).removesuffix(".0")
    if kind in ("date", "boolean"):
        return cell.get(f"{_OFFICE}{kind}-value", "")
    if cell.get(f"{_TABLE}formula") and kind is None and not paragraphs:
        return UNSAVED_FORMULA
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    return " ".join("".join(paragraph.itertext()) for paragraph in paragraphs)
