"""creditrho report"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import check_not_input, interval_options
from creditrho.errors import InputError


@click.command("report")
@click.argument("path", metavar="FIT")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The HTML file; by default report.html beside the fit.",
)
@click.option(
    "--class",
    "classes",
    multiple=True,
    metavar="[SECTOR=]CLASS",
    help="An exposure class, to compare with Basel. Repeatable.",
)
@click.option("--book", help="A loan book, to add capital.")
@click.option("--title", default="PD and asset correlation", help="The report's heading.")
@interval_options
def command(path: str, out: Path | None, classes: tuple[str, ...], **options: Any) -> None:
    """Write a saved fit's report, as one HTML file."""
    from creditrho.cli.streams import exit_if_failed
    from creditrho.fitting.loading import load
    from creditrho.reporting.html import report

    out = out or (Path(path) if Path(path).is_dir() else Path(path).parent) / "report.html"
    check_not_input(out, path, options["book"])
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{out}: the report is HTML, so end its name in .html. Print it for a PDF."
        )
    fit = load(path)
    given = {sector: name for sector, _, name in (text.rpartition("=") for text in classes)}
    if "" in given:
        given = dict.fromkeys(fit.sectors, given.pop("")) | given
    click.echo(f"Wrote {report(fit, out, classes=given, **options)}", err=True)
    exit_if_failed(fit.verdicts.loc[fit.verdicts["verdict"] == "failed", "sector"].tolist())
