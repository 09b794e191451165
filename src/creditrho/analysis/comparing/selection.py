"""Choosing among covariates by how well they predict."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditrho.analysis.backtesting.leave_future_out import training_periods
from creditrho.analysis.comparing.model_choice import Method, check_method, error_of_sum, scores
from creditrho.data.history import History
from creditrho.data.terms import Term
from creditrho.errors import CreditRhoWarning, InputError
from creditrho.fitting.separate import Model
from creditrho.model.parts.threshold import Level, Macro
from creditrho.model.preparation import prepare_all
from creditrho.model.series import Series
from creditrho.model.specification import with_macro
from creditrho.reading.histories.read import HistorySource, read
from creditrho.reading.macro.read import MacroSource, macro_for_terms
from creditrho.sampler.verdict import FAILED, PASSED


def select_covariates(
    history: HistorySource,
    macro: MacroSource,
    terms: Sequence[str],
    *,
    model: Model | None = None,
    memory: bool = False,
    method: Method = "lfo",
    seed: int = 0,
) -> pd.DataFrame:
    """Add the term that predicts best, for as long as it gains over one standard error.

    Parameters
    ----------
    history : History, path or DataFrame
        Default rates or counts, as `read` takes them.
    macro : path, DataFrame or sequence of them
        The macro series, as `read_macro` takes them.
    terms : sequence of str
        Macro terms, as in "gdp:growth:4".
    model : Model, optional
        Gives the other parts and the priors. By default it is the static model.
    memory : bool
        Let the terms act as in ``Macro(terms, memory=True)``.
    method : {"lfo", "loo"}
        As for `compare_models`.
    seed : int
        For the fits.

    Returns
    -------
    pandas.DataFrame
        For each `sector`, a row for each `term` that was tried at one `step`: its `gain` in log
        predictive density, `gain_se`, and whether it was `selected`.
    """
    base, data, candidates = model or Model(), read(history), Macro(terms, memory)
    if not isinstance(base, Model) or type(base.parts.threshold) is not Level:
        raise InputError(
            "model must be a Model without Macro or FixedPD: selection supplies the terms."
        )
    aligned = macro_for_terms(macro, candidates.terms, data.periods)
    usable = prepare_all(with_macro(base, candidates), data, aligned)[0]
    searches = (_Search(base, memory, data, aligned, series, method, seed) for series in usable)
    steps = [step for search in searches for step in search.run(list(candidates.terms))]
    return pd.concat(steps, ignore_index=True)


class _Search:
    def __init__(
        self,
        base: Model,
        memory: bool,
        history: History,
        macro: pd.DataFrame | None,
        series: Series,
        method: Method,
        seed: int,
    ) -> None:
        self._base, self._macro, self._method, self._seed = base, macro, method, seed
        self._memory = memory
        self._sector, observed = series.sector, series.periods[series.observed]
        # Every candidate is trained on the periods that all of them cover.
        self._history = history.select(series.sector, start=observed[0], end=observed[-1])
        start = training_periods(None, len(observed), series.sector)
        self._periods = observed if method == "loo" else observed[start:]

    def _score(self, terms: list[str]) -> tuple[np.ndarray, bool]:
        memory = self._memory and not all(Term.parse(term).is_reference for term in terms)
        model = with_macro(self._base, Macro(terms, memory)) if terms else self._base
        with warnings.catch_warnings():
            # They would concern models that are discarded; failures show in the verdict column.
            warnings.simplefilter("ignore", CreditRhoWarning)
            fit = model.fit(self._history, macro=self._macro, seed=self._seed, progress=False)
        check_method(fit, self._method)
        (table,) = scores([(fit, self._sector, self._periods)], self._method, False)
        return table["elpd"].dropna().to_numpy(), bool(table["passed"].all())

    def run(self, remaining: list[str]) -> list[pd.DataFrame]:
        chosen: list[str] = []
        steps, (current, trusted) = [], self._score([])
        while remaining:
            tried = {term: self._score([*chosen, term]) for term in remaining}
            rows = [
                (term, (elpd - current).sum(), error_of_sum(elpd - current), passed and trusted)
                for term, (elpd, passed) in tried.items()
            ]
            step = pd.DataFrame(rows, columns=["term", "gain", "gain_se", "verdict"])
            step = step.sort_values("gain", ascending=False, ignore_index=True)
            step.insert(0, "sector", self._sector)
            step.insert(1, "step", len(chosen) + 1)
            step["selected"] = (step.index == 0) & (step["gain"] > step["gain_se"])
            step["verdict"] = np.where(step.pop("verdict"), PASSED, FAILED)
            steps.append(step)
            if not step["selected"].any():
                break
            best = step.at[0, "term"]
            chosen.append(best)
            remaining.remove(best)
            current, trusted = tried[best]
        return steps
