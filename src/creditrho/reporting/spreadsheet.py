"""Tables as an Excel workbook: real numbers with formats, and text that is never a formula."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from creditrho.errors import InputError
from creditrho.reporting.display import in_percent, number

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    for name, table in tables.items():
        if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
            raise InputError(f"Table {name!r} is larger than a worksheet. Export it as CSV.")
    book = openpyxl.Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]']", "_", name)[:31])
        sheet.freeze_panes = "A2"
        for index, (column, values) in enumerate(table.head(200).items(), start=1):
            widest = max(len(text) for text in [str(column), *map(number, values)])
            sheet.column_dimensions[get_column_letter(index)].width = min(50, max(9, widest) + 3)
        header = [_cell(sheet, str(column), False) for column in table.columns]
        for cell in header:
            cell.font = Font(bold=True)
        sheet.append(header)
        shares = zip(*(in_percent(table, str(column)) for column in table.columns), strict=True)
        for row, percent in zip(table.itertuples(index=False), shares, strict=True):
            sheet.append([_cell(sheet, *each) for each in zip(row, percent, strict=True)])
    book.save(path)


def _cell(sheet: Any, value: Any, percent: bool) -> Any:
    if pd.isna(value) or value == "":
        return WriteOnlyCell(sheet)
    if pd.api.types.is_bool(value):
        return WriteOnlyCell(sheet, bool(value))
    if not pd.api.types.is_number(value) or math.isinf(value):
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        cell.data_type, cell.quotePrefix = "s", cell.data_type != "s"
        return cell
    cell = WriteOnlyCell(sheet, value)
    if pd.api.types.is_float(value):
        small = 0 < abs(value) < 0.001
        plain = "#,##0" if abs(value) >= 1000 else "0.000000" if small else "0.000"
        cell.number_format = ("0.0000%" if small else "0.00%") if percent else plain
    return cell
