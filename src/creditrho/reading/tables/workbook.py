"""Excel workbooks, old and new, with their dates and percent formats."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from typing import Any

from creditrho.errors import InputError, unknown_name
from creditrho.reading.tables.grid import MAX_BYTES, Grid, PercentCell, check_cells, from_rows

type Rows = list[list[object]]

_NO_RESULT = "a formula that was never calculated"


def read_workbook(name: str, content: bytes, sheet: str | int | None) -> list[Grid]:
    """The chosen sheet, or every visible one that has cells."""
    reader = _xlsx_sheets if content.startswith(b"PK") else _xls_sheets
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that have no bearing on values.
            warnings.simplefilter("ignore", UserWarning)
            sheets = reader(name, content, sheet)
    except InputError:
        raise
    # Both libraries report a damaged file through almost any exception.
    except Exception as error:
        raise InputError(
            f"{name} cannot be opened as a workbook: it is damaged, encrypted or an archive. "
            "Save it again as xlsx or CSV."
        ) from error
    grids = [
        replace(from_rows(f"{name}, sheet {title!r}", rows), sheet=title)
        for title, rows in sheets.items()
    ]
    if not (grids := [grid for grid in grids if (grid.cells != "").any()]):
        raise InputError(f"{name} is empty. Give a table with a header row.")
    return grids


def _chosen(visible: dict[str, bool], sheet: str | int | None) -> list[str]:
    titles = list(visible)
    if sheet is None:
        return [title for title in titles if visible[title]]
    for title in titles:
        if title.casefold() == str(sheet).casefold():
            return [title]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return [titles[int(sheet) - 1]]
    raise unknown_name("sheet", sheet, titles)


def _formatted(value: object, number_format: str | None) -> object:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or "%" not in (number_format or "")
    ):
        return value
    # A quoted or escaped sign is only printed: the number is already in percent.
    scales = "%" in re.sub(r'"[^"]*"|\\.|_.', "", number_format or "")
    return PercentCell(f"{value * 100:.15g}" if scales else value)


def _xlsx_sheets(name: str, content: bytes, sheet: str | int | None) -> dict[str, Rows]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(item.file_size for item in archive.infolist()) > 5 * MAX_BYTES:
            raise InputError(f"{name} unpacks to over {5 * MAX_BYTES // 10**6} MB. Split it.")

    def cells(book: Any, title: str) -> Any:
        # Some writers state the sheet's size wrongly.
        book[title].reset_dimensions()
        return book[title].iter_rows()

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=cached)
        for cached in (True, False)
    )
    sheets: dict[str, Rows] = {}
    for title in _chosen({s.title: s.sheet_state == "visible" for s in values.worksheets}, sheet):
        rows = sheets[title] = []
        for row, written in zip(cells(values, title), cells(formulas, title), strict=True):
            rows.append(
                [
                    _NO_RESULT
                    if cell.value is None and cell.data_type == "n" and twin.data_type == "f"
                    else _formatted(cell.value, cell.number_format)
                    for cell, twin in zip(row, written, strict=True)
                ]
            )
            while rows[-1] and rows[-1][-1] is None:
                rows[-1].pop()
            check_cells(name, len(rows), len(rows[-1]))
    return sheets


def _xls_sheets(name: str, content: bytes, sheet: str | int | None) -> dict[str, Rows]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _formatted(cell.value, style and style.format_str)

    return {
        title: [[value(cell) for cell in row] for row in book.sheet_by_name(title).get_rows()]
        for title in _chosen({each.name: not each.visibility for each in book.sheets()}, sheet)
    }
