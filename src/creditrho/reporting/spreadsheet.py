"""Tables as an Excel workbook: real numbers and dates, and text that is never a formula."""

import datetime
import errno
import math
import re
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Integral
from typing import IO, Any

import openpyxl
import pandas as pd
from lxml.etree import SerialisationError
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from creditrho.errors import InputError
from creditrho.posterior.display import NOT_XML, in_percent, number

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384
_MOST_DIGITS, _LONGEST_TITLE = 15, 31


def write_workbook(tables: Mapping[str, pd.DataFrame], target: IO[bytes]) -> None:
    for name, table in tables.items():
        if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
            raise InputError(
                f"Table {name or 'results'!r} is larger than a worksheet. Export it as CSV."
            )
    book = openpyxl.Workbook(write_only=True)
    try:
        _fill(book, tables)
        book.save(target)
    # openpyxl streams each sheet through a temporary file, and lxml has its own error for that.
    except SerialisationError as error:
        for sheet in book.worksheets:
            with suppress(Exception):
                sheet.close()
        raise OSError(errno.ENOSPC, f"No room in {tempfile.gettempdir()} for its sheets") from error


def _fill(book: Any, tables: Mapping[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        sheet = book.create_sheet(_title(name, book.sheetnames))
        sheet.freeze_panes = "A2"
        for index, (column, values) in enumerate(table.head(200).items(), start=1):
            widest = max(len(text) for text in [str(column), *map(number, values)])
            sheet.column_dimensions[get_column_letter(index)].width = min(50, max(9, widest) + 3)
        header = [_text_cell(sheet, column) for column in table.columns]
        for cell in header:
            cell.font = Font(bold=True)
        sheet.append(header)
        columns = [_cells(sheet, table, column) for column in table.columns]
        for row in zip(*columns, strict=True):
            sheet.append(row)


def _title(name: str, taken: list[str]) -> str:
    """The nearest sheet name that Excel allows. It keeps "History" for itself, and ignores case."""
    allowed = re.sub(r"[\\/*?:\[\]\x00-\x1f\x7f-\x9f]", "_", NOT_XML.sub("_", name)) or "results"
    used, copy = {each.casefold() for each in [*taken, "History"]}, 1
    while True:
        suffix = f" ({copy})" if copy > 1 else ""
        # Excel counts UTF-16 units.
        cut = allowed.encode("utf-16-le")[: 2 * (_LONGEST_TITLE - len(suffix))]
        title = re.sub("^'|'$", "_", cut.decode("utf-16-le", "ignore") + suffix)
        if title.casefold() not in used:
            return title
        copy += 1


def _cells(sheet: Any, table: pd.DataFrame, column: str) -> Iterable[Any]:
    # As objects, since a nullable or categorical column with gaps may yield its integers as floats.
    values = table[column].astype(object)
    # One identifier too long for a number makes text of them all, so that they sort and match.
    identifiers = table[column].dtype.kind != "f" and any(map(_is_too_long, values))
    for value, percent in zip(values, in_percent(table, column), strict=True):
        if pd.api.types.is_scalar(value) and (pd.isna(value) or value == ""):
            yield None
        else:
            yield _text_cell(sheet, value) if identifiers else _cell(sheet, value, percent)


def _is_too_long(value: Any) -> bool:
    whole = isinstance(value, Integral) or (isinstance(value, Decimal) and str(value).isdecimal())
    return whole and abs(int(value)) >= 10**_MOST_DIGITS


def _cell(sheet: Any, value: Any, percent: bool) -> Any:
    if isinstance(value, pd.Period):
        return _period_cell(sheet, value)
    if isinstance(value, datetime.date):
        return _date_cell(sheet, value)
    if pd.api.types.is_bool(value):
        return WriteOnlyCell(sheet, bool(value))
    if not pd.api.types.is_number(value) or math.isinf(value):
        return _text_cell(sheet, value)
    cell = WriteOnlyCell(sheet, value)
    if pd.api.types.is_float(value):
        small = 0 < abs(value) < 0.001
        plain = "#,##0" if abs(value) >= 1000 else "0.000000" if small else "0.000"
        cell.number_format = ("0.0000%" if small else "0.00%") if percent else plain
    elif pd.api.types.is_integer(value):
        # The general format shows twelve digits or more as 1.2E+11.
        cell.number_format = "0"
    return cell


def _period_cell(sheet: Any, period: pd.Period) -> Any:
    """Months and days are dates. Excel has no years or quarters, which stay labels."""
    form = {"M": "yyyy-mm", "D": "yyyy-mm-dd"}.get(period.freqstr)
    if form is None or period.year < 1900:
        return _text_cell(sheet, period)
    return _date_cell(sheet, period.start_time, form)


def _date_cell(sheet: Any, date: datetime.date, form: str = "yyyy-mm-dd") -> Any:
    # Excel has no time zones, and no dates before 1900.
    if getattr(date, "tzinfo", None) or date.year < 1900:
        return _text_cell(sheet, date.isoformat())
    cell = WriteOnlyCell(sheet, date)
    has_time = isinstance(date, datetime.datetime) and date.time() != datetime.time()
    cell.number_format = f"{form} hh:mm:ss" if has_time else form
    return cell


def _text_cell(sheet: Any, value: object) -> Any:
    cell = WriteOnlyCell(sheet, NOT_XML.sub("\ufffd", str(value)))
    cell.data_type, cell.quotePrefix = "s", cell.data_type != "s"
    return cell
