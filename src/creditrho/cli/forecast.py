"""creditrho forecast"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import (
    check_not_input,
    column_mapping,
    date_options,
    file_options,
    interval_options,
    lgd_cycle_option,
    out_option,
    reading_main_file,
    stress_options,
    withdrawn_option,
)
from creditrho.cli.values import by_sector, scenario_arguments

_READING = ("frequency", "sheet", "encoding", "decimal", "dayfirst")


@click.command("forecast")
@click.argument("path", metavar="FIT")
@click.option("--horizon", type=int, help="Periods ahead; by default the scenario's, or a year.")
@stress_options
@click.option("--obligors", type=int, help="The pool's size; by default the fit's, or a large one.")
@click.option(
    "--lgd",
    "lgds",
    multiple=True,
    metavar="[SECTOR=]LGD",
    help="With --exposure, adds the losses in money. Repeatable.",
)
@lgd_cycle_option
@withdrawn_option
@click.option("--seed", type=int, help="By default the fit's.")
@interval_options
@file_options
@date_options
@out_option
def command(
    path: str,
    scenarios: tuple[str, ...],
    weights: tuple[str, ...],
    exposures: tuple[str, ...],
    columns: tuple[str, ...],
    out: Path | None,
    **options: Any,
) -> None:
    """Forecast from a saved fit, under each scenario."""
    from creditrho.analysis.forecasting.forecast import forecast
    from creditrho.cli.streams import write_table
    from creditrho.fitting.loading import load

    check_not_input(out, *scenarios)
    reading = {name: options.pop(name) for name in _READING} | {"columns": column_mapping(columns)}
    fit = load(path)
    with reading_main_file():
        options |= scenario_arguments(fit, scenarios, weights, options["baseline"], **reading)
    options["exposures"] = by_sector("--exposure", exposures, fit.sectors)
    options["lgd"] = by_sector("--lgd", options.pop("lgds"), fit.sectors)
    write_table(forecast(fit, **options), out)
