"""Covariate terms, written `column:level|diff|growth|yoy|probit|compound:lag`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from creditrho.data.periods import period_in_words
from creditrho.data.time_basis import PERIODS_PER_YEAR
from creditrho.errors import InputError, checked_count, unknown_name

#: Each transform, with its wording for people.
TRANSFORMS = {
    "level": "{}",
    "diff": "change in {}",
    "growth": "growth of {}",
    "yoy": "year-on-year growth of {}",
    "probit": "{}",
    "compound": "{}",
}
#: Ends the name under which a macro frame holds a reference rate, once its unit is settled.
AS_FRACTIONS = " (fraction)"
#: Ends the name under which it holds growth rates that were compounded to its own frequency.
COMPOUNDED = " (compounded)"


@dataclass(frozen=True)
class Term:
    """A macro column, transformed and lagged."""

    column: str
    transform: str
    lag: int

    @classmethod
    def parse(cls, text: str) -> Self:
        pieces = [piece.strip() for piece in str(text).rsplit(":", 2)]
        if len(pieces) != 3 or not pieces[0] or not pieces[2].isdecimal():
            raise InputError(
                f"Covariate {text!r} is not a term. Write column:{'|'.join(TRANSFORMS)}:lag "
                "with a lag of 0 or more, as in gdp:growth:4."
            )
        if pieces[1] not in TRANSFORMS:
            raise unknown_name(f"transform in {text!r}:", pieces[1], TRANSFORMS)
        return cls(pieces[0], pieces[1], checked_count("lag", int(pieces[2]), 0, f" in {text!r}"))

    def __str__(self) -> str:
        return f"{self.column}:{self.transform}:{self.lag}"

    @property
    def is_reference(self) -> bool:
        """Whether it is the probit of a related default rate."""
        return self.transform == "probit"

    @property
    def is_growth(self) -> bool:
        return self.transform in ("growth", "yoy")

    def reach(self, periods: pd.PeriodIndex) -> int:
        """How many periods before its own lies the earliest value that it takes."""
        steps = {"diff": 1, "growth": 1, "yoy": PERIODS_PER_YEAR[periods.freqstr[0]]}
        return self.lag + steps.get(self.transform, 0)

    @property
    def held_as(self) -> str:
        """Its column in the frame of `macro_for_terms`."""
        ending = {"probit": AS_FRACTIONS, "compound": COMPOUNDED}.get(self.transform, "")
        return self.column.removesuffix(ending) + ending

    def values(
        self, macro: pd.DataFrame, periods: pd.PeriodIndex, strict: bool = True
    ) -> np.ndarray:
        """The term in each period, looked up by date; NaN where the series does not reach.

        Where it has no finite value, that is an error if `strict`.
        """
        if self.held_as not in macro.columns:
            raise unknown_name(f"macro column in {str(self)!r}:", self.column, macro.columns)
        series = macro[self.held_as]
        current = series.reindex(periods - self.lag).to_numpy(dtype=float)
        if self.transform in ("level", "compound"):
            return current
        if self.is_reference:
            if strict and (edge := (current <= 0) | (current >= 1)).any():
                raise InputError(
                    f"Covariate {self} has no probit in "
                    f"{period_in_words((periods - self.lag)[edge][0])}, where "
                    f"the rate is {current[edge][0]:g}. A reference needs rates between 0 and "
                    "100%: take a wider pool, or leave that period out."
                )
            return ndtri(current)
        earlier = periods - self.reach(periods)
        previous = series.reindex(earlier).to_numpy(dtype=float)
        if self.transform == "diff":
            return current - previous
        if strict and (previous == 0).any():
            raise InputError(
                f"Covariate {self} divides by zero: {self.column!r} is 0 in "
                f"{period_in_words(earlier[previous == 0][0])}. Use diff or level instead."
            )
        return current / np.where(previous == 0, np.nan, previous) - 1


def term_values(
    terms: Sequence[str], macro: pd.DataFrame, periods: pd.PeriodIndex, strict: bool = True
) -> pd.DataFrame:
    """One column per term. `macro` must have the frequency of `periods`."""
    return pd.DataFrame(
        {term: Term.parse(term).values(macro, periods, strict) for term in terms}, index=periods
    )
