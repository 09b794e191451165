"""Why a provision has moved since last time."""

import inspect
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from creditrho.analysis.changes.steps import with_errors
from creditrho.analysis.loans.lifetimes import GROUPS
from creditrho.analysis.provisions.credit_loss import (
    book_and_assumptions,
    expected_credit_loss,
    unused_pds,
)
from creditrho.analysis.provisions.valuation import Assumptions, Valuation, already_lost
from creditrho.arrays import Array
from creditrho.data.history import TOTAL
from creditrho.errors import InputError, list_names
from creditrho.posterior.cautions import Caution, Cautions
from creditrho.posterior.verdicts import results_of
from creditrho.reading.books.staged import StagedBook
from creditrho.reading.books.table import BookOptions
from creditrho.reading.tables.advice import reading_with
from creditrho.reading.tables.columns import how_to_name
from creditrho.reading.tables.grid import labels
from creditrho.sampler.verdict import FAILED, PASSED

STEPS = (
    *("opening", "closed loans", "stage", "grade or PD", "balance and terms"),
    *("fit", "scenarios", "new loans", "closing"),
)
_TERMS = ["ead", "lgd", "maturity", "eir", "amortisation"]
_COLUMNS = ["sector", "stage", "pd", *_TERMS]


def provision_change(old: Mapping[str, Any], new: Mapping[str, Any]) -> pd.DataFrame:
    """Go from an earlier provision to a later one, one change at a time.

    All steps take the same random numbers. The step "balance and terms" has the passing of time and
    the loans' LGDs. The step "fit" has any change of `pds`, `lgd_cycle`, `withdrawn` or `seed`.

    Parameters
    ----------
    old, new : mapping
        The arguments of `expected_credit_loss` for each of the two, as in
        ``{"book": "2024.csv", "fit": "2024.nc"}``. Loans are matched by their ids, as in a column
        `loan`.

    Returns
    -------
    pandas.DataFrame
        For each `stage` ("1", "2", "3" and "total") and `step`, the `amount` in money. The opening
        amount and the steps add up to the closing one, and a step in which nothing changed has 0.
        `within_error` marks a step of at most three times its Monte Carlo `error`.
    """
    (earlier, first, doubts), (later, last, later_doubts) = _side(old, "old"), _side(new, "new")
    is_kept = later.index.isin(earlier.index)
    kept, closed = later[is_kept], earlier[~earlier.index.isin(later.index)]
    books = _books_between(earlier.loc[kept.index], kept, first)
    opening, closing = Valuation(first, [closed, *books]), Valuation(last, [later])
    # Roll the old fit forward to the new date, so that the step "fit" shows only new information.
    aged = opening if first.day == last.day else Valuation(first._replace(day=last.day), books[-1:])
    refitted, notes = _under_old_scenarios(first, last, kept)

    states = [_by_stage(opening, book) for book in books[:-1]]
    states += [_by_stage(aged, books[-1]), _by_stage(refitted, kept), _by_stage(closing, kept)]
    gone, added = _by_stage(opening, closed), _by_stage(closing, later[~is_kept])
    steps = np.array(
        [states[0] + gone, 0 - gone, *np.diff(states, axis=0), added, states[-1] + added]
    )
    # Sums of the same numbers can differ in their last digits.
    steps[np.abs(steps) < 1e-13 * np.abs(steps).max()] = 0
    by_group = np.concatenate([steps, steps.sum(axis=1, keepdims=True)], axis=1).swapaxes(0, 1)
    amounts, is_change = by_group.mean(axis=-1), np.isin(STEPS, STEPS[1:-1])
    errors = with_errors(amounts, by_group)
    errors["within_error"] = errors["within_error"] & is_change
    table = pd.DataFrame(
        {"stage": np.repeat(["1", "2", "3", TOTAL], len(STEPS)), "step": np.tile(STEPS, 4)}
        | {name: each.ravel() for name, each in ({"amount": amounts} | errors).items()}
    )
    found = Cautions([*doubts, *later_doubts, *opening.cautions, *closing.cautions, *notes])
    found.warn()
    fitted = [each.given.fit.cautions.of_sectors(each.nodes) for each in (opening, closing)]
    verdict = FAILED if any(each.of_kind("failed") for each in fitted) else PASSED
    table = results_of(table.assign(verdict=verdict), last.fit, "provision_change")
    table.attrs["cautions"] = Cautions([*fitted[0].of_kind("failed"), *fitted[1], *found])
    return table


def _side(
    arguments: Mapping[str, Any], which: str
) -> tuple[pd.DataFrame, Assumptions, list[Caution]]:
    """Return one side's loans by their ids, its assumptions, and the doubts about its PDs."""
    try:
        bound = inspect.signature(expected_credit_loss).bind(**arguments)
    except TypeError as error:
        raise InputError(
            f"{which} must map the arguments of expected_credit_loss to their values, as in "
            f"{{'book': BOOK, 'fit': FIT}} ({error})."
        ) from error
    bound.apply_defaults()
    given = bound.arguments
    said = BookOptions(**{each.name: given.get(each.name) for each in fields(BookOptions)})
    names = ("book", "fit", "scenario", "weights", "withdrawn", "pds", "lgd_cycle", "seed")
    read, assumptions = book_and_assumptions(**{name: given[name] for name in names}, said=said)
    loans = read.loans.reindex(columns=_COLUMNS).set_axis(_ids(read))
    loans["amortisation"] = loans["amortisation"].astype(object).fillna("bullet")
    if not assumptions.options.has_own_pds:
        loans["pd"] = np.nan
    return loans, assumptions, list(unused_pds(read, given["pds"]))


def _ids(read: StagedBook) -> pd.Index:
    if not read.ids:
        with reading_with("expected_credit_loss"):
            advice = how_to_name("loan")
        raise InputError(
            f"{read.source} has no loan ids, so its loans cannot be matched with the other book's. "
            f"Add a column headed 'loan', or if another one has the ids, {advice}."
        )
    ids = pd.Index(labels(read.loans[read.ids].astype(object).fillna("").to_numpy()), dtype=object)
    if (is_blank := ids.isin(["", "-", "n/a", "N/A", "NA"])).any():
        raise InputError(
            f"{read.source}: loan {is_blank.argmax() + 1} has no id in {read.ids!r}. Give each one."
        )
    if ids.has_duplicates:
        raise InputError(
            f"{read.source}: {list_names(ids[ids.duplicated()].unique())} stand on several rows of "
            f"{read.ids!r}, so they cannot be matched. Give each row an id of its own."
        )
    return ids


def _books_between(old: pd.DataFrame, new: pd.DataFrame, first: Assumptions) -> list[pd.DataFrame]:
    """Return the loans that stay: as they were, and after their stage, grade and terms in turn.

    All are valued by the old fit. So a new sector that it lacks has to wait for the new fit.
    """
    fitted = first.fit.sectors
    # A loan in default needs no sector, PD or terms. Once cured, it takes its new ones.
    is_cured = (old["stage"] == 3) & (new["stage"] < 3)
    staged = old.assign(stage=new["stage"], pd=old["pd"].mask(is_cured))
    staged["sector"] = old["sector"].where(old["sector"].isin(fitted), new["sector"])
    staged = staged.fillna(new[["pd", "maturity", "eir"]])
    graded = staged.assign(sector=new["sector"].where(new["sector"].isin(fitted), staged["sector"]))
    graded["pd"] = new["pd"].fillna(staged["pd"])
    is_unknown = ~staged["sector"].isin(fitted) | (staged["pd"].isna() & first.options.has_own_pds)
    books = [staged, graded, graded.assign(**new[_TERMS])]
    # A cured loan that the old fit cannot value at all stays in stage 3 until the new fit.
    return [old, *(book.assign(stage=book["stage"].mask(is_unknown, 3)) for book in books)]


def _under_old_scenarios(
    first: Assumptions, last: Assumptions, loans: pd.DataFrame
) -> tuple[Valuation, list[Caution]]:
    """Value the loans by the new fit. It takes the old scenarios, if those can still be used."""
    plain = last._replace(scenario=None, weights=None)
    if not last.fit.model.terms:
        return Valuation(plain, [loans]), []
    try:
        return Valuation(last._replace(scenario=first.scenario, weights=first.weights), [loans]), []
    except InputError as error:
        about = (
            "The new fit cannot take the old scenarios. So the step 'fit' also has their removal, "
            f"and the step 'scenarios' has the whole effect of the new ones. ({error})"
        )
        return Valuation(plain, [loans]), [Caution("provision", about=about)]


def _by_stage(valued: Valuation, book: pd.DataFrame) -> Array:
    """Return the provision by stage, from each group of draws."""
    amounts = np.zeros((3, GROUPS))
    amounts[2] = already_lost(book).sum()
    for loans in valued.loans(book):
        amounts[loans.stage - 1] += loans.total(valued.by_group[loans.sector][-1])
    return amounts
