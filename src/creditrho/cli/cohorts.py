"""creditrho cohorts"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import (
    check_not_input,
    column_mapping,
    dayfirst_option,
    out_option,
    reading_main_file,
    record_options,
    source_options,
)


@click.command("cohorts")
@click.argument("records")
@click.option(
    "--by",
    type=click.Choice(["grade", "segment", "both", "all"]),
    help="What makes a sector; by default the grade, or else the segment.",
)
@record_options
@source_options
@dayfirst_option
@out_option
def command(records: str, columns: tuple[str, ...], out: Path | None, **options: Any) -> None:
    """Count obligors and one-year defaults from a bank's records.

    RECORDS holds rating events, snapshots with a default flag, or loans with their dates; or is
    example:records. The roles for --column are id, loan, date, grade, segment, sector, default,
    status, arrears, outcome, opened, defaulted, cured, closed and other.
    """
    from creditrho.cli.streams import write_table
    from creditrho.reading.records.cohorts import cohorts

    check_not_input(out, records)
    with reading_main_file():
        history = cohorts(records, columns=column_mapping(columns), **options)
    click.echo(repr(history), err=True)
    write_table(history.to_frame(), out)
