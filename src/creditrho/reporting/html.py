"""One self-contained HTML file that a validator can hand in."""

from pathlib import Path

import jinja2

from creditrho import analysis
from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.capital.regulatory import Classes
from creditrho.data.book import read_book
from creditrho.data.reader.sources import Source
from creditrho.errors import check_level, list_names
from creditrho.files import PathLike, atomic_path
from creditrho.posterior.summary import IntervalKind
from creditrho.reporting import findings, record, results


def report(
    fit: FitSource,
    path: PathLike,
    *,
    classes: Classes | None = None,
    book: Source | None = None,
    title: str = "PD and asset correlation",
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> Path:
    """Write the report. It needs no network, and prints to PDF from a browser.

    `classes`, one exposure class or one for each sector, adds the comparison with Basel. A `book`
    adds capital, and supplies the class of each sector that has just one.
    """
    fit = as_fit(fit)
    check_level(level)
    sentences, capital, basel = findings.headlines(fit, level, kind), None, []
    cautions, as_read = findings.cautions(fit), record.data(fit)
    if book is not None:
        loans = read_book(book)
        as_read += record.book(loans)
        capital = analysis.economic_capital(loans, fit, level=level, kind=kind)
        fitted = loans["sector"].isin(fit.sectors)
        if absent := list_names(loans.loc[~fitted, "sector"].replace("", "(no sector)").unique()):
            cautions.append(f"Capital leaves out the book's loans in {absent}, which have no fit.")
        found = loans[fitted].groupby("sector")["exposure_class"]
        classes = classes or found.first()[found.nunique() == 1].to_dict()
    if classes:
        compared = analysis.against_basel(fit, classes, level=level, kind=kind)
        sentences.append(findings.basel_headline(compared))
        basel = results.basel(compared)
    sentences += [] if capital is None else [findings.capital_headline(capital)]
    sections = {
        "Sectors": results.sectors(fit, classes, level, kind),
        "Paths over time": results.paths(fit, level),
        "Against Basel": basel,
        "Sources of risk": results.risk_sources(fit, level, kind),
        "Tail risk and capital": results.capital(fit, capital, level, kind),
        "The data as read": as_read,
        "Model and priors": record.model(fit),
        "Diagnostics": record.diagnostics(fit),
        "To reproduce this": record.reproduction(fit),
    }
    loader = jinja2.PackageLoader("creditrho.reporting", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    page = environment.get_template("report.html.jinja").render(
        title=title,
        source=fit.history.source,
        passed=fit.passed,
        cautions=cautions,
        sentences=sentences,
        sections={heading: blocks for heading, blocks in sections.items() if blocks},
    )
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
    return Path(path).expanduser()
