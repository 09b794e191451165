"""creditrho validate"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import (
    check_not_input,
    column_mapping,
    history_options,
    out_option,
    pd_option,
)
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

    DATA holds counts of defaults and obligors, or a row for each obligor with its grade and default
    flag; one period is enough. --unit and --column pd=NAME also apply to a table of PDs. A red
    light is a result, and the exit status stays 0.
    """
    from creditrho.analysis.validating.validation import validate
    from creditrho.cli.streams import read_history, write_table
    from creditrho.notes import as_notes
    from creditrho.reading.assigned_pds import PDTable
    from creditrho.reading.histories.observations import IMPLIED_COUNTS

    check_not_input(out, reading["data"], *pds)
    of_pds = [each for each in reading["columns"] if each.startswith("pd=")]
    reading["columns"] = [each for each in reading["columns"] if each not in of_pds]
    history = read_history(**reading, least_periods=1)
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
    has_rates = any(note.finding == IMPLIED_COUNTS for note in as_notes(history.notes))
    unit = None if has_rates else reading["unit"]
    if isinstance(given, str) and given == reading["data"]:
        options = {name: reading[name] for name in ("unit", "sheet", "encoding", "decimal")}
        given = PDTable(given, columns=column_mapping([*reading["columns"], *of_pds]), **options)
    elif isinstance(given, str):
        given = PDTable(given, unit, column_mapping(of_pds))
    elif unit not in (None, "fraction") and not all(each.endswith("%") for each in pds):
        click.echo(
            "Warning: --unit is for tables. A number after --pd is a fraction, unless it ends in "
            "%.",
            err=True,
        )
    write_table(validate(history, given, rho=rho, theta=theta, fit=fit, level=level), out)
