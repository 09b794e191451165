"""creditrho capital"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import (
    book_options,
    check_not_input,
    column_mapping,
    dayfirst_option,
    file_options,
    interval_options,
    loan_options,
    out_option,
    reading_main_file,
    unit_option,
)


@click.command("capital")
@click.argument("book")
@click.option("--fit", "path", metavar="FIT", help="A saved fit, which adds economic capital.")
@click.option(
    "--rules",
    type=click.Choice(["current", "basel2"]),
    default="current",
    show_default=True,
    help="Basel II has a lower PD floor and no 1.25 for financials, and multiplies by 1.06.",
)
@click.option("--exposure-class", metavar="CLASS", help="One exposure class for every loan.")
@loan_options
@book_options
@interval_options
@unit_option
@file_options
@dayfirst_option
@out_option
def command(
    book: str, path: str | None, columns: tuple[str, ...], out: Path | None, **options: Any
) -> None:
    """Compute IRB capital for each loan.

    BOOK, or example:book, has exposure_class, ead, lgd and pd, and optionally maturity,
    short_term, sales, obligors and elbe. With a --fit of several sectors it needs a sector too.
    """
    from creditrho.analysis.capital.book_capital import with_capital
    from creditrho.analysis.capital.irb import checked_book
    from creditrho.cli.streams import write_table

    check_not_input(out, book)
    own = {name: options.pop(name) for name in ("lgd_cycle", "rules", "level", "kind")}
    own["pds"] = options.pop("pd_kind") or "fit"
    with reading_main_file():
        loans = checked_book(book, columns=column_mapping(columns), **options)
    write_table(with_capital(loans, path, **own), out)
