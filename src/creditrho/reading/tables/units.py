"""Settling whether shares are fractions, percent or basis points: a history's, and a book's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditrho.errors import unknown_name
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.names import PER_MILLE, units_named
from creditrho.reading.tables.numbers import BARE, BASIS_POINTS, PERCENT, Numbers

DIVISORS = {"fraction": 1, "percent": 100, "bp": 10_000}
UNIT_NAMES = {"fraction": "fractions", "percent": "percent", "bp": "basis points"}
_MARKED_UNITS = {PERCENT: "percent", BASIS_POINTS: "bp"}
_IN_HEADER = "put (%) or (fraction) in the header"
ABOVE_ONE = "some are above 1"


@dataclass(frozen=True)
class Clues:
    """What is known of a block of shares besides its values, the strongest first."""

    given: str | None
    #: For each column, the unit in its heading.
    headed: Sequence[str | None]
    title: str = ""
    #: The unit that the rest of the table points to, and why.
    implied: tuple[str, str] | None = None
    #: What the shares are in a book, where they are not default rates.
    role: str = ""
    #: False where the reader has no option for this unit.
    has_option: bool = True


class Settled(NamedTuple):
    fractions: np.ndarray
    unit: str
    reason: str
    #: "percent", or "fractions and percent" where the columns differ.
    words: str


def check_unit(unit: str | None) -> None:
    if unit is not None and unit not in DIVISORS:
        raise unknown_name("unit", unit, DIVISORS)


def give_unit(has_option: bool = True) -> str:
    if not has_option:
        return _IN_HEADER
    return give("unit", "percent", "fraction", "bp", otherwise=_IN_HEADER)


def name_counts() -> str:
    return name_columns(
        defaults="NAME", obligors="NAME", otherwise="head them 'defaults' and 'obligors'"
    )


def plainly_fractions(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    if not (np.abs(known - known.round(2)) > 1e-7).any() or known.max() > 1:
        return False
    # Net recoveries are a small part of a pool, and come only where losses are small too.
    high = np.fmax.reduce(values, axis=0)
    dips = np.fmin.reduce(values, axis=0) < np.where(high > 0.05, -0.001, -0.005)
    return bool(np.median(known) <= 0.1 and not dips.any())


def settle_unit(numbers: Numbers, clues: Clues) -> Settled:
    values, marks = numbers.values, numbers.marks
    unit, reason = _stated(numbers, clues) or _by_size(numbers, clues)
    stated = set(filter(None, clues.headed))
    headed = [None] * len(clues.headed) if clues.given and len(stated) < 2 else clues.headed
    divisor = np.array([DIVISORS[each or unit] for each in headed])
    divisor = np.select([marks == PERCENT, marks == BASIS_POINTS], [100, 10_000], divisor)
    fractions = _divided(values, divisor)
    if not clues.role:
        problem = (
            f"is beyond 100% in {UNIT_NAMES[unit]}. Correct it, or {give_unit(clues.has_option)}."
        )
        numbers.refuse(np.abs(fractions) > 1, problem)
        problem = "is below −50%. If it stands for a missing value, leave the cell empty."
        numbers.refuse(fractions < -0.5, problem)
    used = np.unique(divisor[np.nan_to_num(values) != 0])
    taken = sorted(UNIT_NAMES[each] for each, size in DIVISORS.items() if size in used)
    return Settled(fractions, unit, reason, " and ".join(taken) or UNIT_NAMES[unit])


def _divided(values: np.ndarray, divisor: np.ndarray) -> np.ndarray:
    """Division that gives 0.0028 for 0.28%, the same number as if it had been written so."""
    quotient = values / divisor
    rounded = quotient.round(14)
    tidy = (divisor != 1) & (np.abs(rounded - quotient) <= 4e-16 * np.abs(quotient))
    return np.where(tidy, rounded, quotient) + 0.0


def _bare(numbers: Numbers) -> np.ndarray:
    return (numbers.marks == BARE) & (np.nan_to_num(numbers.values) != 0)


def _ask(numbers: Numbers, clues: Clues, where: np.ndarray, problem: str) -> None:
    """Refuse any cell among `where`, and say how to state its unit."""
    if not clues.role:
        numbers.refuse(
            where, f"{problem} To say which unit it is in, {give_unit(clues.has_option)}."
        )
    advice = f'Write it with a % sign, or head it "{clues.role} (%)" or "{clues.role} (fraction)"'
    advice += f"; or {give_unit()}" if clues.role in ("pd", "eir") else ""
    numbers.refuse(where, f", a fraction or a percentage? {advice}.", clues.role)


def _stated(numbers: Numbers, clues: Clues) -> tuple[str, str] | None:
    values, marks, bare = numbers.values, numbers.marks, _bare(numbers)
    unheaded = np.array([each is None for each in clues.headed])
    signed = {_MARKED_UNITS[mark] for mark in np.unique(marks) if mark != BARE}
    stated, titled = set(filter(None, clues.headed)), units_named(clues.title)
    if clues.given:
        if signed and clues.given not in signed and not bare.any():
            problem = f"is not in {UNIT_NAMES[clues.given]}. Leave the unit out."
            raise numbers.error(marks != BARE, problem)
        return clues.given, "as asked"
    if bare.any() and (found := PER_MILLE.search(clues.title)):
        raise numbers.grid.error(f"the text says {found[0]!r}. Convert the rates to percent.")
    if signed:
        _ask(numbers, clues, bare & unheaded, "has no unit sign, unlike other cells.")
        return max(signed), "the cells are marked so"
    if stated and not (unheaded.any() and len(titled) == 1):
        if len(stated) > 1 or plainly_fractions(values[:, unheaded]):
            _ask(numbers, clues, bare & unheaded, "has no unit in its header.")
        if unheaded.any():
            _refuse_counts(numbers, clues, unheaded)
        return max(stated), "the header says so"
    if len(titled) > 1:
        mentioned = " and ".join(sorted(titled))
        raise numbers.grid.error(
            f"the text mentions {mentioned}. To say which, {give_unit(clues.has_option)}."
        )
    return (titled.pop(), "the text beside the table says so") if titled else None


def _by_size(numbers: Numbers, clues: Clues) -> tuple[str, str]:
    values, bare = numbers.values, _bare(numbers)
    large, implied = values > 1, clues.implied[0] if clues.implied else None
    if not large.any():
        if clues.implied:
            return clues.implied
        if clues.role or not plainly_fractions(values):
            _ask(numbers, clues, bare, "could be a fraction or a percentage.")
        return "fraction", "they are small and have more than two decimals"
    if clues.role:
        # An LGD is never as small as 1%, so its size shows the unit. A PD's does not.
        is_clear = clues.role != "pd" and np.array_equal(bare, large) and values[large].max() > 2
        if implied == "fraction" and not is_clear:
            _ask(numbers, clues, large, "")
        return "percent", ABOVE_ONE
    if implied != "percent":
        _refuse_counts(numbers, clues, np.ones(values.shape[1], dtype=bool))
    others = values[(values > 0) & (values < np.nanmax(values))]
    if len(others) > 2 and others.max() < min(1, np.nanmax(values) / 50):
        problem = "is over 50 times any other rate, which all look like fractions. Correct it."
        _ask(numbers, clues, large, problem)
    return "percent", ABOVE_ONE


def _refuse_counts(numbers: Numbers, clues: Clues, doubted: np.ndarray) -> None:
    """Whole numbers are no rates, unless they are what a small pool gives beside other rates."""
    values = numbers.values
    whole = ~(values % 1 > 0).any(axis=0)
    counted = whole & doubted & (values > 1).any(axis=0)
    if not whole.all() and not plainly_fractions(values[:, ~whole]):
        varied = [len(np.unique(column[column > 0])) > 2 for column in values.T[counted]]
        counted[counted] = (values[:, counted] > 100).any(axis=0) | np.array(varied, dtype=bool)
    problem = "and its column are whole numbers, which look like counts."
    problem += f" If so, {name_counts()}." if clues.has_option else ""
    _ask(numbers, clues, (values > 1) & counted, problem)
