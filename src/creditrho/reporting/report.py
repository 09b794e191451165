"""The report for a model committee: which sections it has, and its file."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from creditrho import analysis
from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.capital.regulatory import Classes
from creditrho.analysis.forecasting.portfolio import has_total
from creditrho.analysis.loans.options import LoanOptions, PDKind
from creditrho.data.history import TOTAL
from creditrho.errors import InputError, check_level, in_words, list_names, warn
from creditrho.files import PathLike, atomic_file
from creditrho.posterior.cautions import cautions_of
from creditrho.posterior.lgd_cycle import LgdCycle
from creditrho.posterior.record import fingerprint
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.table_facts import is_kind
from creditrho.reading.books.read import read_book
from creditrho.reading.tables.sources import Source
from creditrho.reporting.blocks import Block, Document
from creditrho.reporting.sections import (
    agreement,
    backtest,
    capital,
    changes,
    estimates,
    lgd,
    migration,
    outlook,
    over_time,
    provision,
    record,
    stress,
    summary,
    words,
)
from creditrho.reporting.sections.subject import Subject


class _Optional(NamedTuple):
    """A section that is written from a table of results."""

    heading: str
    #: The kind of table that it takes, and the call that makes one.
    kind: str
    maker: str
    #: Says whether a table still has all the rows and columns that the section needs.
    is_complete: Callable[[pd.DataFrame], bool]
    findings: Callable[[Subject, pd.DataFrame], list[str]]
    section: Callable[[Subject, pd.DataFrame], list[Block]]


_OPTIONAL = {
    "long_run": _Optional(
        "The long-run average",
        "long_run_average",
        "analysis.long_run_average",
        outlook.is_complete_long_run,
        outlook.long_run_findings,
        outlook.long_run,
    ),
    "validation": _Optional(
        "Back-test",
        "validate",
        "validate",
        backtest.is_complete,
        backtest.findings,
        backtest.backtest,
    ),
    "forecast": _Optional(
        "Forecast",
        "forecast",
        "forecast",
        outlook.is_complete_forecast,
        outlook.forecast_findings,
        outlook.forecast,
    ),
    "provision": _Optional(
        "Expected credit loss",
        "expected_credit_loss",
        'expected_credit_loss(..., by="both")',
        provision.is_complete,
        provision.findings,
        provision.provision,
    ),
    "fit_change": _Optional(
        "What changed in the estimates",
        "fit_change",
        "analysis.fit_change",
        changes.is_complete_fit_change,
        changes.fit_findings,
        changes.fit_change,
    ),
    "provision_change": _Optional(
        "What changed in the provision",
        "provision_change",
        "analysis.provision_change",
        changes.is_complete_provision_change,
        changes.provision_findings,
        changes.provision_change,
    ),
}
_OTHER_FORMATS = (".pdf", ".doc", ".odt", ".rtf", ".xlsx", ".csv", ".md", ".tex")


def report(
    fit: FitSource,
    path: PathLike,
    *,
    classes: Classes | None = None,
    book: Source | None = None,
    long_run: pd.DataFrame | None = None,
    validation: pd.DataFrame | None = None,
    forecast: pd.DataFrame | None = None,
    provision: pd.DataFrame | None = None,
    fit_change: pd.DataFrame | None = None,
    provision_change: pd.DataFrame | None = None,
    pds: PDKind = "fit",
    lgd_cycle: LgdCycle = None,
    title: str | None = None,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> Path:
    """Write the report for a model committee.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    path : path
        The file to write: a Word document if its name ends in .docx, and otherwise one HTML file.
    classes : str or mapping of sector to str, optional
        Exposure classes, which add the comparison with Basel.
    book : path or DataFrame, optional
        A book for `read_book`. It adds capital. Without `classes`, it also supplies the exposure
        class of each sector whose loans all have the same class.
    long_run, validation, forecast, provision : pandas.DataFrame, optional
        Each adds a section, from the table that `analysis.long_run_average`, `validate`,
        `forecast` or ``expected_credit_loss(..., by="both")`` returns. A forecast with scenarios
        or exposures adds the stress test too. All but the back-test must come from this fit.
    fit_change, provision_change : pandas.DataFrame, optional
        Each adds a section on what has changed since last time, from the table that the analysis of
        that name returns. The later of the two fits that it compares must be this fit.
    pds, lgd_cycle
        As for `capital`. They apply only to the economic capital of `book`.
    title : str, optional
        The heading of the first page. By default it says what was estimated.
    level, kind
        The probability that the intervals hold, and whether they are "equal-tailed" or "hdi".

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> fit = cr.Model().fit("example:quarterly", seed=1)
    >>> cr.report(fit, "report.html", forecast=cr.forecast(fit)).name
    'report.html'
    """
    target = Path(path).expanduser()
    if (suffix := target.suffix.lower()) in _OTHER_FORMATS:
        message = f"{target} will hold HTML. End its name in .html or .docx, and print that."
        warn(message)
    check_level(level)
    given = {"long_run": long_run, "validation": validation, "forecast": forecast}
    given |= {"provision": provision, "fit_change": fit_change}
    given["provision_change"] = provision_change
    subject = Subject(as_fit(fit), level, kind)
    tables = {name: _checked(subject, name, t) for name, t in given.items() if t is not None}
    carried = (each for table in tables.values() for each in cautions_of(table))
    subject = replace(subject, carried=tuple(carried))
    if title is None:
        title = f"{words.heading('pd', subject.nouns)} and asset correlation"
    document = Document(
        title, _sections(subject, classes, book, LoanOptions(pds, lgd_cycle), tables)
    )
    with atomic_file(target) as file:
        if suffix == ".docx":
            from creditrho.reporting.word import write_document

            write_document(document, file)
        else:
            from creditrho.reporting.html import page

            file.write(page(document).encode(errors="replace"))
    return target


def _checked(subject: Subject, name: str, table: pd.DataFrame) -> pd.DataFrame:
    optional = _OPTIONAL[name]
    if not is_kind(table, optional.kind) or table.empty or not optional.is_complete(table):
        raise InputError(
            f"{name} takes the table that {optional.maker} returns. Pass that, with all its "
            "columns, and all the rows of each sector."
        )
    # A table read back from a file has lost the fit's fingerprint, so only its sectors can reveal
    # another fit. The other kinds of table may rightly have sectors that were not fitted.
    if name in ("long_run", "forecast"):
        known = [*subject.fit.sectors, *[TOTAL] * has_total(table)]
        if len(foreign := table.loc[~table["sector"].isin(known), "sector"].unique()):
            raise InputError(
                f"{name} has {list_names(foreign)}, which this fit lacks. Use its own."
            )
    own = fingerprint(subject.fit)
    if name != "validation" and table.attrs.get("fit", own) != own:
        raise InputError(
            f"{name} was made from another fit, so its figures do not belong in this report. "
            f"Call {optional.maker} with this fit."
        )
    return outlook.in_order(subject, table) if name == "forecast" else table


def _sections(
    subject: Subject,
    classes: Classes | None,
    book: Source | None,
    options: LoanOptions,
    tables: dict[str, pd.DataFrame],
) -> dict[str, list[Block]]:
    fit = subject.fit
    intervals: dict[str, Any] = {"level": subject.level, "kind": subject.kind}
    findings, cautions, book_notes, amounts, asked = [], [], [], None, {}
    if book is not None:
        loans = read_book(book)
        if "sector" not in loans and len(fit.sectors) == 1:
            loans = loans.assign(sector=fit.sectors[0])
        book_notes = list(loans.attrs.get("notes", ()))
        amounts = analysis.economic_capital(loans, fit, **vars(options), **intervals)
        book_notes += options.notes
        subject = replace(subject, carried=(*subject.carried, *cautions_of(amounts)))
        fitted = loans["sector"].isin(fit.sectors)
        if absent := in_words(loans.loc[~fitted, "sector"].replace("", "(no sector)").unique()):
            cautions.append(f"Capital leaves out the book's loans in {absent}, which have no fit.")
        found = loans[fitted].groupby("sector")["exposure_class"]
        classes = classes or found.first()[found.nunique() == 1].to_dict()
    if classes:
        compared = analysis.against_basel(fit, classes, **intervals)
        findings.append(capital.basel_finding(subject, compared))
        asked["Against Basel"] = capital.basel(subject, compared)
    for name, table in tables.items():
        optional = _OPTIONAL[name]
        findings += optional.findings(subject, table)
        asked[optional.heading] = optional.section(subject, table)
    if "forecast" in tables and stress.is_stress_test(subject, tables["forecast"]):
        findings += stress.findings(subject, tables["forecast"])
        asked["Stress test"] = stress.stress_test(subject, tables["forecast"])
    findings += [] if amounts is None else [capital.capital_finding(subject, amounts)]
    sections = {
        "Summary": summary.first_page(subject, findings, cautions),
        "Exceptions": agreement.exceptions(subject),
        "The model against the data": agreement.agreement(subject),
        "Further estimates": estimates.estimates(subject),
        f"{subject.nouns.sector.capitalize()}s compared": estimates.comparison(subject),
        "Over time": over_time.over_time(subject),
        "Migration": migration.migration(subject),
        "Loss given default": lgd.lgd(subject),
        **asked,
        "Tail risk and capital": capital.tail_and_capital(subject, amounts),
        "The data": record.data(subject, book_notes),
        "The method": record.method(subject),
        "For whoever reruns this": record.rerun(subject, book_notes),
    }
    return {heading: blocks for heading, blocks in sections.items() if blocks}
