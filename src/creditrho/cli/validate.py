"""creditrho validate"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import check_not_input, history_options, out_option, pd_option
from creditrho.cli.values import by_sector, given_pds


@click.command("validate")
@pd_option(required=True)
@click.option(
    "--rho",
    "rhos",
    multiple=True,
    metavar="[SECTOR=]RHO|CLASS",
    help="The asset correlation, or an exposure class for Basel's. Repeatable.",
)
@click.option(
    "--theta",
    "thetas",
    multiple=True,
    metavar="[SECTOR=]THETA",
    help="The factor's autocorrelation from period to period; by default 0. Repeatable.",
)
@click.option("--fit", metavar="FIT", help="A saved fit, for rho and theta with their uncertainty.")
@click.option(
    "--level", default=0.95, show_default=True, help="The level at which a light is amber."
)
@history_options
@out_option
def command(
    pds: tuple[str, ...],
    rhos: tuple[str, ...],
    thetas: tuple[str, ...],
    fit: str | None,
    level: float,
    out: Path | None,
    **reading: Any,
) -> None:
    """Test PDs against the observed defaults, allowing for their correlation.

    DATA holds counts of defaults and obligors; one period is enough. A red light is a result, and
    the exit status stays 0.
    """
    from creditrho.analysis.validating.validation import validate
    from creditrho.cli.streams import read_history, write_table
    from creditrho.data.reading import short_histories

    check_not_input(out, reading["data"], *pds)
    with short_histories():
        history = read_history(**reading)
    rho, theta = (
        by_sector("--rho", rhos, history.sectors),
        by_sector("--theta", thetas, history.sectors),
    )
    if theta is None and rho is not None and len(history.periods) > 1:
        click.echo(
            "Periods are taken as independent. Bad years come in runs, so the test of all periods "
            "together then rejects too often: give --theta, or --fit.",
            err=True,
        )
    given = given_pds(pds, history.sectors)
    write_table(validate(history, given, rho=rho, theta=theta, fit=fit, level=level), out)
