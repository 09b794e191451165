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
    out_option,
    reading_main_file,
    scenario_options,
)
from creditrho.cli.values import by_sector, scenario_files

_READING = ("frequency", "sheet", "encoding", "decimal", "dayfirst")


@click.command("forecast")
@click.argument("path", metavar="FIT")
@click.option("--horizon", type=int, help="Periods ahead; by default the scenario's, or a year.")
@scenario_options
@click.option("--obligors", type=int, help="The pool's size; by default the fit's, or a large one.")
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
    from creditrho.analysis.forecasting.scenario import named_paths
    from creditrho.cli.streams import write_table
    from creditrho.fitting.loading import load
    from creditrho.reading.macro.indicators import Options

    check_not_input(out, *scenarios)
    reading = Options(**{n: options.pop(n) for n in _READING}, columns=column_mapping(columns))
    fit = load(path)
    with reading_main_file():
        paths = named_paths(fit, scenario_files(scenarios), reading)
    shares = by_sector("--weight", weights, list(paths))
    options["exposures"] = by_sector("--exposure", exposures, fit.sectors)
    write_table(forecast(fit, scenario=paths or None, weights=shares, **options), out)
