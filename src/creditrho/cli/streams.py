"""What commands read and write."""

import codecs
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd

from creditrho.cli.app import FAILED_DIAGNOSTICS
from creditrho.cli.options import column_mapping, reading_main_file
from creditrho.data.history import MIN_PERIODS, History
from creditrho.errors import InputError, list_names
from creditrho.reading.histories import read as histories
from creditrho.reporting.delimited import csv_chunks, is_ascii
from creditrho.reporting.writing import export


def read_history(
    data: str,
    sectors: Sequence[str],
    start: str | None,
    end: str | None,
    exclude: Sequence[str],
    columns: Sequence[str],
    yearly: bool,
    least_periods: int = MIN_PERIODS,
    **options: Any,
) -> History:
    """Read the history that `history_options` describe, and print its summary to standard error."""
    with reading_main_file():
        said = histories.ReadOptions(columns=column_mapping(columns), **options)
        history = histories.read_history(data, said, least_periods)
    history = history.select(sectors or None, start=start, end=end, exclude=list(exclude))
    history = history.yearly() if yearly else history
    click.echo(repr(history), err=True)
    return history


def read_migrations(
    data: str,
    start: str | None,
    end: str | None,
    exclude: Sequence[str],
    columns: Sequence[str],
    frequency: str | None,
    **options: Any,
) -> Any:
    """Return the migrations that `history_options` describe."""
    from creditrho.reading.migrations.read import migrations

    for name in ("sectors", "unit", "annualise", "yearly", "lgd", "measure"):
        if options.pop(name):
            raise InputError(f"Migrations take no --{name.removesuffix('s')}. Leave it out.")
    options |= {"frequency": frequency or "Y", "columns": column_mapping(columns)}
    with reading_main_file():
        moves = migrations(data, **options).select(start=start, end=end, exclude=list(exclude))
    click.echo(repr(moves), err=True)
    return moves


def write_table(table: pd.DataFrame, out: Path | None) -> None:
    """Write the table, and exit with status 3 if any row comes from a fit that failed."""
    if "cautions" in table.attrs:
        # A command that loads a fit has not shown its warnings yet. None is shown twice.
        table.attrs["cautions"].without("failed").warn()
    if out is None:
        _print_csv(table)
    else:
        click.echo(f"Wrote {export(table, out)}", err=True)
    # Capital that rests on no fit has no verdict, but the user's book may have such a column.
    is_the_books = table.attrs.get("kind") == "capital" and "fit" not in table.attrs
    if table.attrs.get("kind") == "provision_change":
        exit_if_failed([each.sector for each in table.attrs["cautions"].of_kind("failed")])
    if {"verdict", "sector"} <= set(table) and not is_the_books:
        exit_if_failed(table.loc[table["verdict"] == "failed", "sector"].unique())


def _print_csv(table: pd.DataFrame) -> None:
    """Print CSV in UTF-8, adding a byte-order mark if stdout's encoding would misread it."""
    expected = codecs.lookup(sys.stdout.encoding).name
    if expected != "utf-8" and not is_ascii(table):
        sys.stdout.buffer.write(codecs.BOM_UTF8)
        click.echo(
            f"The table is in UTF-8, not {expected}. If names look wrong, write it with --out.",
            err=True,
        )
    sys.stdout.buffer.writelines(chunk.encode() for chunk in csv_chunks(table))
    sys.stdout.flush()


def exit_if_failed(sectors: Sequence[str]) -> None:
    if len(sectors):
        click.echo(f"Do not rely on {list_names(sectors)}: diagnostics failed.", err=True)
        raise click.exceptions.Exit(FAILED_DIAGNOSTICS)
