"""creditrho forecast"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import check_not_input, interval_options, out_option


@click.command("forecast")
@click.argument("path", metavar="FIT")
@click.option("--horizon", type=int, help="Periods ahead; by default the scenario's, or a year.")
@click.option("--scenario", "scenarios", multiple=True, help="A macro file. Repeatable.")
@click.option("--obligors", type=int, help="The pool's size; by default a very large one.")
@click.option("--seed", type=int, help="By default the fit's.")
@interval_options
@out_option
def command(path: str, scenarios: tuple[str, ...], out: Path | None, **options: Any) -> None:
    """Forecast from a saved fit, under each scenario."""
    from creditrho.analysis.forecasting import forecast
    from creditrho.cli.streams import write_table
    from creditrho.inference.storage import load

    check_not_input(out, *scenarios)
    named = {Path(each).stem: each for each in scenarios}
    named = named if len(named) == len(scenarios) else {each: each for each in scenarios}
    write_table(forecast(load(path), scenario=named or None, **options), out)
