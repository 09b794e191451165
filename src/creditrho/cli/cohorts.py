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
    source_options,
)


@click.command("cohorts")
@click.argument("records")
@click.option(
    "--by",
    type=click.Choice(["grade", "segment", "both", "all"]),
    help="What makes a sector; by default the grade, or else the segment.",
)
@click.option("--default", multiple=True, help="A label that means default. Repeatable.")
@click.option("--withdrawn", multiple=True, help="A label that marks a leaver. Repeatable.")
@click.option(
    "--past-due",
    type=float,
    metavar="N",
    help="Arrears of N or more, in their column's own unit, are a default.",
)
@click.option(
    "--dates",
    type=click.Choice(["excel", "sas", "unix", "years", "quarters", "months"]),
    help="What plain numbers in date columns count.",
)
@click.option(
    "--frequency",
    type=click.Choice(["Y", "Q", "M"]),
    default="Y",
    show_default=True,
    help="How often a cohort is formed. Each is followed for a year.",
)
@click.option(
    "--start", metavar="PERIOD", help="The first cohort; that of 31 December 1999 is 2000."
)
@click.option("--end", metavar="PERIOD", help="The last cohort.")
@click.option("--as-of", metavar="DATE", help="The day up to which the records are complete.")
@click.option(
    "--layout",
    type=click.Choice(["events", "snapshots"]),
    help="Whether a row holds until the obligor's next, or on its date alone.",
)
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
