"""creditrho ecl"""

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
    out_option,
    reading_main_file,
    scenario_options,
    unit_option,
    withdrawn_option,
)
from creditrho.cli.values import scenario_arguments


@click.command("ecl")
@click.argument("book")
@click.option("--fit", "path", metavar="FIT", required=True, help="A saved fit.")
@scenario_options
@click.option(
    "--by",
    type=click.Choice(["loan", "stage", "sector", "both"]),
    default="loan",
    show_default=True,
    help="What a row stands for.",
)
@withdrawn_option
@book_options
@click.option("--seed", type=int, help="By default the fit's.")
@interval_options
@unit_option
@file_options
@dayfirst_option
@out_option
def command(
    book: str,
    path: str,
    scenarios: tuple[str, ...],
    weights: tuple[str, ...],
    columns: tuple[str, ...],
    out: Path | None,
    **options: Any,
) -> None:
    """Compute the expected credit loss of each loan, stage or sector.

    BOOK has sector, stage, ead, lgd, maturity in years and the interest rate eir, and optionally
    amortisation (linear, annuity or bullet). Several scenarios need their weights.
    """
    from creditrho.analysis.provisions.credit_loss import expected_credit_loss
    from creditrho.cli.streams import write_table
    from creditrho.fitting.loading import load

    check_not_input(out, book, *scenarios)
    fit = load(path)
    options |= scenario_arguments(fit, scenarios, weights)
    with reading_main_file():
        table = expected_credit_loss(book, fit, columns=column_mapping(columns), **options)
    write_table(table, out)
