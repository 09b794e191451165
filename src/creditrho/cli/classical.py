"""creditrho classical"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import (
    check_not_input,
    floor_option,
    history_options,
    level_option,
    out_option,
)

_OWN = ("smooth_over", "replicates", "seed", "floor", "level", "rho", "theta", "lags", "correction")


@click.command("classical")
@history_options
@click.option(
    "--method",
    "methods",
    multiple=True,
    help="By default moments, joint-default, beta, mle, mle-delta, mle-fixed-pd and mle-ar1; also "
    "mle-common, mode, frei-wunsch and most-prudent. Repeatable.",
)
@click.option("--rho", type=float, help="The asset correlation, for most-prudent.")
@click.option("--theta", default=0.0, help="The factor's autocorrelation, for most-prudent.")
@click.option("--lags", type=int, help="For frei-wunsch; by default the cube root of the periods.")
@click.option(
    "--correction",
    type=click.Choice(["bootstrap", "jackknife"]),
    help="Add estimates with their bias taken out.",
)
@click.option("--smooth-over", multiple=True, help="A grade for Bluhm's smoothing. Repeatable.")
@click.option("--replicates", default=1000, show_default=True, help="Bootstrap replicates.")
@click.option("--seed", default=0, show_default=True, help="The bootstrap's seed.")
@floor_option
@level_option
@out_option
def command(methods: tuple[str, ...], out: Path | None, **options: Any) -> None:
    """Estimate by moments and maximum likelihood, or bound the PDs of low-default grades."""
    from creditrho.classical.estimates import DEFAULT_METHODS, estimate, periods_needed_by
    from creditrho.cli.streams import read_history, write_table

    check_not_input(out, options["data"])
    own = {name: options.pop(name) for name in _OWN}
    history = read_history(**options, least_periods=periods_needed_by(methods))
    write_table(estimate(history, methods=methods or DEFAULT_METHODS, **own), out)
