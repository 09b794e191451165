"""Opening a source of any form, by its content rather than its name."""

import gzip
import io
import os
import zlib
from pathlib import Path

import pandas as pd

from creditrho.data.history import FRAME
from creditrho.errors import InputError, list_names, unknown_name
from creditrho.files import PathLike
from creditrho.notes import Note
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import MAX_BYTES, Grid, from_frame, label
from creditrho.reading.tables.numbers import looks_numeric
from creditrho.reading.tables.parquet import Parquet, is_parquet
from creditrho.reading.tables.roles import names_periods
from creditrho.reading.tables.text import read_text
from creditrho.reading.tables.workbook import read_workbook

type Source = PathLike | pd.DataFrame | pd.Series

EXAMPLES = {
    "example:moodys": "moodys_1970_2001.csv",
    "example:quarterly": "simulated_quarterly.csv",
    "example:macro": "simulated_macro.csv",
    "example:losses": "simulated_losses.csv",
    "example:scenarios": "simulated_scenarios.csv",
    "example:loans": "simulated_loans.csv",
    "example:loans-2023": "simulated_loans_2023.csv",
    "example:loans-2024": "simulated_loans_2024.csv",
    "example:recoveries": "simulated_recoveries.csv",
    "example:economy": "simulated_economy.csv",
    "example:records": "simulated_records.csv",
    "example:pds": "simulated_pds.csv",
    "example:book": "simulated_book.csv",
}


def example_path(name: str) -> Path:
    if name not in EXAMPLES:
        raise unknown_name("example", name, EXAMPLES)
    package = Path(__file__).parents[2] / "data"
    # A wheel carries the files inside the package; a checkout keeps them in data/.
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parents[2] / "data"
    return folder / EXAMPLES[name]


def open_table(source: Source, sheet: str | int | None, encoding: str | None) -> Grid:
    """Return the source's grid. Refuse a workbook in which several sheets hold a table."""
    tables = open_tables(source, sheet, encoding)
    if len(tables) > 1:
        raise InputError(
            f"{source} has several sheets with numbers: {list_names(g.sheet for g in tables)}. "
            f"To choose, {choose_sheet()}. If they are parts of one table, stack them in one sheet."
        )
    return tables[0]


def choose_sheet() -> str:
    return give("sheet", "NAME", otherwise="save that sheet as a file of its own")


def open_tables(source: Source, sheet: str | int | None, encoding: str | None) -> list[Grid]:
    """Return the source's grids: one for each sheet with numbers, if it is a workbook."""
    grids = _grids(source, sheet, encoding)
    tables = [g for g in grids if len(grids) == 1 or _holds_numbers(g)] or grids[:1]
    if others := [grid.sheet for grid in grids if grid not in tables]:
        tables[0].notes.append(
            Note(
                f"Sheets that hold no table: {list_names(others)}.",
                f"To read one, {choose_sheet()}.",
            )
        )
    return tables


def _holds_numbers(grid: Grid) -> bool:
    cells = [cell for row in grid.cells[:200, :200] if (row != "").sum() > 1 for cell in row]
    has_periods = any(names_periods(label(cell)) for cell in cells[:20])
    return sum(map(looks_numeric, cells)) >= 3 - has_periods


def _grids(source: Source, sheet: str | int | None, encoding: str | None) -> list[Grid]:
    if isinstance(source, pd.DataFrame | pd.Series):
        return [from_frame(FRAME, source)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    name = os.fspath(source)
    path = example_path(name) if name.startswith("example:") else Path(name)
    if sheet is None and is_parquet(path):
        return [from_frame(name, Parquet(name, path).frame())]
    content = _content(name, path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(name, content, sheet)
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}. Leave that out.")
    if content.startswith(b"PAR1"):
        return [from_frame(name, Parquet(name, content).frame())]
    return [read_text(name, content, encoding)]


def _content(name: str, path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            content = b"" if too_large else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}. Check the path.") from error
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name} is a damaged gzip file. Compress it again.") from error
    if too_large or len(content) > MAX_BYTES:
        raise InputError(
            f"{name} is over the limit of {MAX_BYTES // 10**6} MB. Split it, or save it as Parquet."
        )
    return content
