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
    loan_options,
    out_option,
    previous_book_options,
    reading_main_file,
    scenario_options,
    unit_option,
    withdrawn_option,
)
from creditrho.cli.values import previous_provision, scenario_arguments


@click.command("ecl")
@click.argument("book")
@click.option("--fit", "path", metavar="FIT", required=True, help="A saved fit.")
@scenario_options
@loan_options
@click.option("--previous-fit", metavar="FIT", help="Last time's fit, to show what changed.")
@previous_book_options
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
    pd_kind: str | None,
    previous_fit: str | None,
    **options: Any,
) -> None:
    """Compute the expected credit loss of each loan, stage or sector.

    BOOK has sector, stage, ead, lgd, maturity in years and the interest rate eir, and optionally
    amortisation (linear, annuity or bullet). Several scenarios need their weights.

    With --previous-book or --previous-fit, the table goes from last time's provision to today's,
    by stage. The books then need a column of loan ids.
    """
    from creditrho.analysis.changes.of_provision import provision_change
    from creditrho.analysis.provisions.credit_loss import expected_credit_loss
    from creditrho.cli.streams import write_table
    from creditrho.fitting.loading import load

    said = {name: options.pop(name) for name in list(options) if name.startswith("previous_")}
    check_not_input(out, book, *scenarios, said["previous_book"], *said["previous_scenarios"])
    fit = load(path)
    options |= {"book": book, "fit": fit, "pds": pd_kind, "columns": column_mapping(columns)}
    options |= scenario_arguments(fit, scenarios, weights)
    earlier = previous_provision(
        options, previous_fit and load(previous_fit), scenarios, weights, **said
    )
    with reading_main_file():
        table = provision_change(earlier, options) if earlier else expected_credit_loss(**options)
    write_table(table, out)
