"""Why a fit's estimates have moved since last time."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.changes.steps import with_errors
from creditrho.analysis.loans.lifetimes import GROUPS
from creditrho.arrays import Array
from creditrho.data.history import History
from creditrho.data.migrations import Migrations
from creditrho.data.terms import Term, term_values
from creditrho.errors import CreditRhoWarning, InputError
from creditrho.fitting.fit import Fit
from creditrho.posterior.record import (
    Sector,
    check_equations,
    constants,
    headline_names,
    sampling_options,
)
from creditrho.posterior.verdicts import results_of
from creditrho.sampler.verdict import FAILED, PASSED

STEPS = ("opening", "revised data", "new periods", "model", "closing")


def fit_change(old: FitSource, new: FitSource) -> pd.DataFrame:
    """Go from an earlier fit's estimates to a later one's, one change at a time.

    The steps are revised data in the old periods, new periods, and then the model with its priors.
    Where more than one has changed, the old model is fitted again in between.

    Parameters
    ----------
    old, new : Fit or path
        The two fits, or the files that they were saved in.

    Returns
    -------
    pandas.DataFrame
        For each `sector`, `parameter` and `step`: the median `value` after that step, and its
        `change`. The changes add up to the closing value less the opening one, and a step in which
        nothing changed has 0. `within_error` marks a change of at most three times its Monte Carlo
        `error`. `pd` and `rho` are those of the long run. A sector that only one fit has gets
        only its opening or its closing row.

    Examples
    --------
    >>> history = cr.read("example:moodys").select("B")
    >>> old, new = (cr.Model().fit(history.select(end=end), seed=1) for end in (1999, 2001))
    >>> cr.analysis.fit_change(old, new).query("parameter == 'pd' and change > 0")["step"].item()
    'new periods'
    """
    old, new = as_fit(old, "old"), as_fit(new, "new")
    facts = [
        (f.history.time_basis.span, f.history.frequency, f.history.is_numbered) for f in (old, new)
    ]
    if facts[0] != facts[1]:
        raise InputError(
            "The two fits differ in the length or the dating of their periods, so no step leads "
            "from one to the other. Fit both at one frequency and horizon."
        )
    shared = [name for name in old.sectors if name in new.sectors]
    states, parts = _states(old, new, shared), list[pd.DataFrame]()
    for name in dict.fromkeys([*old.sectors, *new.sectors]):
        if name in shared:
            parts += _steps(name, states[name])
        else:
            parts += _alone(name, *((old, "opening") if name in old.sectors else (new, "closing")))
    table = results_of(pd.concat(parts, ignore_index=True), new, "fit_change")
    table.attrs["cautions"] = new.cautions
    return table


class _Data(NamedTuple):
    history: History
    migrations: Migrations | None
    macro: pd.DataFrame | None

    def until(self, end: pd.Period) -> "_Data":
        moves = None if self.migrations is None else self.migrations.select(end=end)
        return _Data(self.history.select(end=end), moves, self.macro)

    def seen_by(self, model: Any, name: str) -> list[pd.DataFrame | pd.Series]:
        """Return all that this sector's posterior under the model depends on."""
        history = self.history.select(sorted(self.history.sectors) if model.is_joint else name)
        tables = [history.to_frame(), pd.Series(history.excluded, dtype=object)]
        if model.has_moves and self.migrations is not None:
            tables.append(self.migrations.to_frame())
        if model.terms and self.macro is not None:
            last = history.rates.last_valid_index()
            periods = self.macro.index if model.remembers else history.periods
            tables.append(term_values(model.terms, self.macro, periods[periods <= last], False))
        return tables


def _states(old: Fit, new: Fit, names: list[str]) -> dict[str, list[Fit]]:
    """Return for each sector the fits that stand before the first step, and after each one."""
    # The old model takes the new macro series, unless these lack some of its terms.
    needed = {Term.parse(term).held_as for term in old.model.terms}
    macro = new.macro if new.macro is not None and needed <= set(new.macro) else old.macro
    latest = _Data(new.history, new.migrations, macro)
    end = max(old.history.periods[-1], new.history.periods[0])
    data = [_Data(old.history, old.migrations, old.macro), latest.until(end), latest]
    is_same_model = _definition(old) == _definition(new)
    changes = {}
    for name in names:
        seen = [each.seen_by(old.model, name) for each in data]
        own = [not _are_equal(*seen[:2]), not _are_equal(*seen[1:]), not is_same_model]
        # If only the seed or the release differs, that is a change in how the model was run.
        changes[name] = [*own[:2], own[2] or not any(own)]
    states = {name: [old] for name in names}
    for step in range(3):
        is_last = {name: not any(own[step + 1 :]) for name, own in changes.items()}
        refitted = [name for name in names if changes[name][step] and not is_last[name]]
        between = _refit(old, data[step + 1], refitted) if refitted else new
        for name, fits in states.items():
            fits.append(fits[-1] if not changes[name][step] else new if is_last[name] else between)
    return states


def _definition(fit: Fit) -> tuple[str, str]:
    return fit.model.describe(), repr(fit.model.users_parts)


def _are_equal(first: list[Any], second: list[Any]) -> bool:
    return len(first) == len(second) and all(map(lambda a, b: a.equals(b), first, second))


def _refit(old: Fit, data: _Data, names: list[str]) -> Fit:
    check_equations(old)
    model: Any = old.model
    if model.has_moves and data.migrations is None:
        raise InputError(
            "Both the data and the model have changed, and the new fit has no moves between grades "
            "to fit the old model to. Compare fits of the same kind."
        )
    history = (
        data.migrations
        if model.has_moves
        else data.history.select(None if model.is_joint else names)
    )
    with warnings.catch_warnings():
        # The two fits have given their warnings, and a failure here shows in the verdict column.
        warnings.simplefilter("ignore", CreditRhoWarning)
        return model.fit(history, macro=data.macro, **sampling_options(old))


def _draws(fit: Fit, name: str) -> dict[str, Array]:
    sector = Sector(fit, name)
    found = dict(zip(("pd", "rho"), sector.long_run(), strict=True))
    others = (n for n in constants(fit, headline_names(fit)) if n not in ("pd_mean", "rho_total"))
    return {n: sector.draws[n] for n in others if n in sector.draws} | found


def _steps(name: str, fits: list[Fit]) -> Iterator[pd.DataFrame]:
    draws = [_draws(fit, name) for fit in fits]
    has_passed = np.array([Sector(fit, name).passed for fit in [*fits, fits[-1]]])
    is_sound = has_passed & np.r_[True, has_passed[:-1]]
    shared = (n for n in dict.fromkeys(["pd", "rho", *draws[0]]) if all(n in own for own in draws))
    for parameter in shared:
        values = np.array([np.median(own[parameter]) for own in [*draws, draws[-1]]])
        groups = [list(map(np.median, np.array_split(own[parameter], GROUPS))) for own in draws]
        changes = np.diff(values[:-1])
        columns = {"change": changes} | with_errors(changes, np.diff(groups, axis=0))
        inner = pd.DataFrame(columns, index=range(1, len(STEPS) - 1))
        labels = {"sector": name, "parameter": parameter, "step": STEPS, "value": values}
        yield _finished(pd.DataFrame(labels), inner, is_sound)


def _alone(name: str, fit: Fit, step: str) -> Iterator[pd.DataFrame]:
    draws, inner = _draws(fit, name), pd.DataFrame(columns=["change", "error", "within_error"])
    for parameter in dict.fromkeys(["pd", "rho", *draws]):
        row = {"sector": name, "parameter": parameter, "step": step}
        rows = pd.DataFrame([row | {"value": np.median(draws[parameter])}])
        yield _finished(rows, inner, np.array([Sector(fit, name).passed]))


def _finished(rows: pd.DataFrame, inner: pd.DataFrame, is_sound: np.ndarray) -> pd.DataFrame:
    """The opening and the closing row are no changes, and so have a change of 0."""
    figures = inner[["change", "error"]].astype(float).reindex(rows.index, fill_value=0.0)
    marks = inner["within_error"].astype(bool).reindex(rows.index, fill_value=False)
    return rows.join(figures).assign(within_error=marks, verdict=np.where(is_sound, PASSED, FAILED))
