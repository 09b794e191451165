"""The values that the arguments of a formula may take."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from creditrho.errors import InputError


@dataclass(frozen=True)
class Range:
    least: float
    most: float
    #: How to ask for a value inside it.
    wanted: str
    without: tuple[float, ...] = ()

    def checked(self, name: str, given: ArrayLike) -> Any:
        """The numbers, with any labels they have. NaN passes, since it marks a missing value."""
        values = np.asarray(given)
        if values.dtype.kind == "O" and all(isinstance(each, Real) for each in values.flat):
            values = values.astype(float)
            given = given.astype(float) if hasattr(given, "astype") else values
        if values.dtype.kind not in "biuf":
            raise InputError(f"{name} is not a number, or an array of numbers. Give {self.wanted}.")
        wrong = (values < self.least) | (values > self.most)
        for end in self.without:
            wrong |= values == end
        _refuse(name, values, wrong, self.wanted)
        return given


def checked_flags(name: str, given: ArrayLike) -> Any:
    """True or false, or 1 or 0. Text is refused, because even "no" would count as true."""
    values = np.asarray(given)
    if values.dtype.kind != "b":
        known = pd.Series(values.ravel(), dtype=object).isin([0, 1]).to_numpy()
        _refuse(name, values, ~known.reshape(values.shape), "true or false")
    return given.astype(bool) if hasattr(given, "astype") else values.astype(bool)


def _refuse(name: str, values: np.ndarray, wrong: np.ndarray, wanted: str) -> None:
    if wrong.any():
        first = int(wrong.argmax())
        place = ", ".join(str(index) for index in np.unravel_index(first, values.shape))
        where = f"{name} at position {place}" if place else name
        raise InputError(f"{where} is {values.item(first)!r}. Give {wanted}.")
