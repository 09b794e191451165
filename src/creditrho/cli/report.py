"""creditrho report"""

from pathlib import Path
from typing import Any

import click

from creditrho.cli.options import (
    check_not_input,
    interval_options,
    loan_options,
    pd_option,
    previous_book_options,
    stress_options,
)
from creditrho.cli.values import by_sector, given_pds, previous_provision, scenario_arguments
from creditrho.errors import InputError


@click.command("report")
@click.argument("path", metavar="FIT")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .html or .docx file; by default report.html beside the fit.",
)
@click.option(
    "--class",
    "classes",
    multiple=True,
    metavar="[SECTOR=]CLASS",
    help="An exposure class, to compare with Basel. Repeatable.",
)
@click.option("--book", help="A loan book, to add capital.")
@click.option("--long-run", is_flag=True, help="Add the long-run average.")
@click.option("--start", metavar="PERIOD", help="The first period of the long-run average.")
@click.option("--end", metavar="PERIOD", help="The last period of the long-run average.")
@click.option("--quantile", type=float, help="Of its margin of conservatism; 0.9 by default.")
@pd_option(required=False)
@click.option(
    "--rho",
    "rhos",
    multiple=True,
    metavar="[SECTOR=]RHO|CLASS",
    help="For the back-test of --pd, in place of the fit's. Repeatable.",
)
@click.option("--theta", "thetas", multiple=True, metavar="[SECTOR=]THETA", help="Beside --rho.")
@click.option("--horizon", type=int, help="Add a forecast of so many periods.")
@stress_options
@click.option("--ecl", metavar="BOOK", help="A book with stages, to add its expected credit loss.")
@loan_options
@click.option("--previous", metavar="FIT", help="Last time's fit, to add what has changed since.")
@previous_book_options
@click.option("--title", help="The report's heading.")
@interval_options
def command(
    path: str,
    out: Path | None,
    classes: tuple[str, ...],
    book: str | None,
    title: str | None,
    **asked: Any,
) -> None:
    """Write a saved fit's report, as HTML or for Word."""
    from creditrho.cli.streams import exit_if_failed
    from creditrho.fitting.loading import load
    from creditrho.reporting.report import report

    if (asked["pd_kind"] or asked["lgd_cycle"]) and not (book or asked["ecl"]):
        raise InputError("--pds and --lgd-cycle apply to a book. Give one with --book or --ecl.")
    out = out or (Path(path) if Path(path).is_dir() else Path(path).parent) / "report.html"
    check_not_input(out, path, book, asked["ecl"], *asked["pds"], *asked["scenarios"])
    check_not_input(out, asked["previous"], asked["previous_book"], *asked["previous_scenarios"])
    if out.suffix.lower() not in (".html", ".htm", ".docx"):
        raise InputError(f"{out}: end the report's name in .html or .docx. Print it for a PDF.")
    fit, intervals = load(path), {name: asked.pop(name) for name in ("level", "kind")}
    given = {sector: name for sector, _, name in (text.rpartition("=") for text in classes)}
    if "" in given:
        given = dict.fromkeys(fit.sectors, given.pop("")) | given
    tables = _tables(fit, intervals, **asked)
    if book:
        tables |= {"pds": asked["pd_kind"] or "fit", "lgd_cycle": asked["lgd_cycle"]}
    report(fit, out, classes=given, book=book, title=title, **tables, **intervals)
    click.echo(f"Wrote {out}", err=True)
    exit_if_failed(fit.verdicts.loc[fit.verdicts["verdict"] == "failed", "sector"].tolist())


def _tables(
    fit: Any,
    intervals: dict[str, Any],
    long_run: bool,
    start: str | None,
    end: str | None,
    quantile: float | None,
    pds: tuple[str, ...],
    rhos: tuple[str, ...],
    thetas: tuple[str, ...],
    horizon: int | None,
    scenarios: tuple[str, ...],
    weights: tuple[str, ...],
    baseline: str | None,
    exposures: tuple[str, ...],
    ecl: str | None,
    pd_kind: str | None,
    lgd_cycle: str | None,
    previous: str | None,
    **of_previous_book: Any,
) -> dict[str, Any]:
    from creditrho.analysis.changes.of_fit import fit_change
    from creditrho.analysis.changes.of_provision import provision_change
    from creditrho.analysis.forecasting.forecast import forecast
    from creditrho.analysis.long_run.average import long_run_average
    from creditrho.analysis.provisions.credit_loss import expected_credit_loss
    from creditrho.analysis.validating.validation import validate
    from creditrho.fitting.loading import load

    tables = {}
    if long_run or start or end or quantile is not None:
        quantile = 0.9 if quantile is None else quantile
        tables["long_run"] = long_run_average(
            fit, start=start, end=end, quantile=quantile, **intervals
        )
    if pds:
        history = fit.history if rhos else fit.history.select(fit.sectors)
        tables["validation"] = validate(
            history,
            given_pds(pds, history.sectors),
            rho=by_sector("--rho", rhos, history.sectors),
            theta=by_sector("--theta", thetas, history.sectors),
            fit=None if rhos else fit,
        )
    elif rhos or thetas:
        raise InputError("--rho and --theta are for a back-test. Give the PDs to test with --pd.")
    ahead = scenario_arguments(fit, scenarios, weights, baseline) | intervals
    baseline = ahead.pop("baseline", None)
    if horizon is not None or scenarios or weights or baseline or exposures:
        amounts = by_sector("--exposure", exposures, fit.sectors)
        tables["forecast"] = forecast(fit, horizon, baseline=baseline, exposures=amounts, **ahead)
    if old := previous and load(previous):
        tables["fit_change"] = fit_change(old, fit)
    if ecl:
        today: dict[str, Any] = ahead | {
            "book": ecl,
            "fit": fit,
            "pds": pd_kind,
            "lgd_cycle": lgd_cycle,
        }
        tables["provision"] = expected_credit_loss(**today, by="both")
        if earlier := previous_provision(today, old, scenarios, weights, **of_previous_book):
            tables["provision_change"] = provision_change(earlier, today)
    elif any(of_previous_book.values()):
        raise InputError(
            "Last time's provision is compared with today's. Give its book with --ecl."
        )
    return tables
