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


@click.command("classical")
@history_options
@click.option(
    "--method",
    "methods",
    multiple=True,
    help="moments, joint-default, beta, mle, mle-delta, mle-fixed-pd, mle-ar1 or mle-common. "
    "Repeatable; by default all but the last.",
)
@click.option("--smooth-over", multiple=True, help="A grade for Bluhm's smoothing. Repeatable.")
@click.option("--replicates", default=1000, show_default=True, help="Bootstrap replicates.")
@click.option("--seed", default=0, show_default=True, help="The bootstrap's seed.")
@floor_option
@level_option
@out_option
def command(methods: tuple[str, ...], out: Path | None, **options: Any) -> None:
    """Estimate by moments and maximum likelihood."""
    from creditrho.classical.estimates import DEFAULT_METHODS, estimate
    from creditrho.cli.streams import read_history, write_table

    check_not_input(out, options["data"])
    own = {n: options.pop(n) for n in ("smooth_over", "replicates", "seed", "floor", "level")}
    write_table(estimate(read_history(**options), methods=methods or DEFAULT_METHODS, **own), out)
