"""Exporting any table of results."""

import codecs
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from creditrho.data.periods import is_numbered, period_label
from creditrho.errors import InputError
from creditrho.files import PathLike, atomic_file
from creditrho.reporting.delimited import csv_chunks, is_ascii

FORMATS = (".csv", ".xlsx", ".docx", ".md", ".tex")


def export(
    table: pd.DataFrame | Mapping[str, pd.DataFrame], path: PathLike, *, compact: bool | None = None
) -> Path:
    """Write a table of results for a spreadsheet or a document.

    Parameters
    ----------
    table : pandas.DataFrame, or mapping of name to DataFrame
        Several tables, as `compare_sectors` returns, go into one file, in any format but CSV.
    path : path
        Its suffix chooses the format: .csv, .xlsx, .docx, .md, or .tex for booktabs.
    compact : bool, optional
        Write each estimate like ``7.9% [6.2, 10.4]``. That is the default for Word, Markdown and
        LaTeX.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> cr.export(fit.intervals(["pd", "rho"]), "intervals.docx").name
    'intervals.docx'
    """
    target = Path(path).expanduser()
    suffix = check_format(target)
    tables = {"": table} if isinstance(table, pd.DataFrame) else table
    if not isinstance(tables, Mapping) or not tables:
        raise InputError("export takes a table, such as fit.intervals(), or a mapping of tables.")
    tables = {str(name): _flat(each) for name, each in tables.items()}
    if suffix == ".csv" and len(tables) > 1:
        raise InputError(
            f"A CSV file holds one table. Choose from {', '.join(tables)}, or use xlsx."
        )
    if compact or (compact is None and suffix in (".docx", ".md", ".tex")):
        from creditrho.posterior.display import compacted

        tables = {name: compacted(each) for name, each in tables.items()}
    with atomic_file(target) as file:
        if suffix == ".csv":
            (only,) = tables.values()
            file.write(b"" if is_ascii(only) else codecs.BOM_UTF8)
            file.writelines(chunk.encode() for chunk in csv_chunks(only))
        elif suffix == ".xlsx":
            from creditrho.reporting.spreadsheet import write_workbook

            write_workbook(tables, file)
        elif suffix == ".docx":
            from creditrho.reporting.word import write_tables

            write_tables(tables, file)
        else:
            from creditrho.reporting.markup import latex, markdown

            text = markdown(tables) if suffix == ".md" else latex(tables)
            file.write(text.encode())
    return target


def check_format(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in FORMATS:
        raise InputError(f"{path}: the format is unknown. End the name in {', '.join(FORMATS)}.")
    return suffix


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with plain column names, and any meaningful index turned into columns."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Cannot export a {type(table).__name__}. Give a DataFrame.")
    if table.index.dtype.kind not in "iu" or table.index.name is not None:
        table = table.reset_index(allow_duplicates=True)
    names = [" ".join(map(_label, n)).strip() if isinstance(n, tuple) else _label(n) for n in table]
    if len(set(names)) < len(names):
        raise InputError("Two columns of the table have the same name. Rename one.")
    table = table.set_axis(names, axis=1)
    for name, column in table.items():
        if isinstance(column.dtype, pd.PeriodDtype) and is_numbered(column.min()):
            table[name] = column.map(period_label, na_action="ignore")
    return table


def _label(name: object) -> str:
    return period_label(name) if isinstance(name, pd.Period) else str(name)
