"""creditrho migrations"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import (
    check_not_input,
    column_mapping,
    dayfirst_option,
    file_options,
    out_option,
    reading_main_file,
    record_options,
)


@click.command("migrations")
@click.argument("records")
@click.option(
    "--grade",
    "grades",
    multiple=True,
    help="The grades from best to worst, where their names do not say. Repeatable.",
)
@record_options
@click.option(
    "--horizon",
    type=click.Choice(["year", "period"]),
    help="What a quarterly or monthly matrix covers.",
)
@file_options
@dayfirst_option
@out_option
def command(records: str, columns: tuple[str, ...], out: Path | None, **options: Any) -> None:
    """Count the moves between grades, with defaults and withdrawals.

    RECORDS holds what cohorts takes, or counts: a row for each period and move, or a matrix for
    each period. For counts, the roles for --column are from, to, obligors, share, id, period,
    start, end, horizon and other.
    """
    from creditrho.cli.streams import write_table
    from creditrho.reading.migrations.read import migrations

    check_not_input(out, records)
    with reading_main_file():
        moves = migrations(records, columns=column_mapping(columns), **options)
    click.echo(repr(moves), err=True)
    write_table(moves.to_frame(), out)
