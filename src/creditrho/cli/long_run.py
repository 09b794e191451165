"""creditrho long-run"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import interval_options, out_option


@click.command("long-run")
@click.argument("path", metavar="FIT")
@click.option("--start", metavar="PERIOD", help="The span's first period; it may precede the data.")
@click.option("--end", metavar="PERIOD", help="The span's last period; it may follow the data.")
@click.option("--quantile", default=0.9, show_default=True, help="Of the margin of conservatism.")
@click.option("--seed", type=int, help="By default the fit's.")
@interval_options
@out_option
def command(path: str, out: Path | None, **options: Any) -> None:
    """Estimate the average one-year default rate over a span."""
    from creditrho.analysis.long_run.average import long_run_average
    from creditrho.cli.streams import write_table

    write_table(long_run_average(path, **options), out)
