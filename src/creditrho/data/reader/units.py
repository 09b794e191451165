"""Settling whether rates are fractions, percent or basis points."""

import numpy as np

from creditrho.data.reader.layout import MAPPING_HINT
from creditrho.data.reader.names import PER_MILLE, split_unit, units_named
from creditrho.data.reader.numbers import BARE, BASIS_POINTS, PERCENT, Numbers
from creditrho.data.reader.table import Table
from creditrho.errors import InputError, unknown_name

DIVISORS = {"fraction": 1, "percent": 100, "bp": 10_000}
UNIT_NAMES = {"fraction": "fractions", "percent": "percent", "bp": "basis points"}
MARKED_UNITS = {PERCENT: "percent", BASIS_POINTS: "bp"}
ASK = "Say which with --unit percent, fraction or bp (unit=... in Python)."


def check_unit(unit: str | None) -> None:
    if unit is not None and unit not in DIVISORS:
        raise unknown_name("unit", unit, DIVISORS)


def as_fractions(values: np.ndarray, divisor: np.ndarray | int) -> np.ndarray:
    """Division that gives 0.0028 for 0.28%, the same number as if it had been written so."""
    quotient = values / divisor
    rounded = quotient.round(14)
    tidy = (divisor != 1) & (np.abs(rounded - quotient) <= 4e-16 * np.abs(quotient))
    return np.where(tidy, rounded, quotient) + 0.0


def _plainly_fractions(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    detailed = (np.abs(known - known.round(2)) > 1e-7).any()
    return bool(detailed and known.max() <= 1 and np.median(known) <= 0.1)


def settle_unit(
    table: Table, columns: list[int], numbers: Numbers, given: str | None
) -> tuple[np.ndarray, str]:
    """The rates as fractions, and the unit they were in. The table's notes get the reason."""
    values, marks = numbers.values, numbers.marks
    headed = [split_unit(table.columns[column])[1] for column in columns]
    unheaded = np.array([each is None for each in headed])
    signed = {MARKED_UNITS[mark] for mark in np.unique(marks) if mark != BARE}
    bare = (marks == BARE) & (np.nan_to_num(values) != 0)

    def error(where: np.ndarray, problem: str) -> InputError:
        row, column = np.unravel_index(where.argmax(), where.shape)
        cell = table.grid.cells[table.rows[row], columns[column]]
        return table.grid.error(f"{cell} {problem}", table.rows[row], columns[column])

    stated = {each for each in headed if each}
    words = "\n".join([table.surroundings, *(table.columns[column] for column in columns)])
    if not given and bare.any() and (found := PER_MILLE.search(words)):
        raise table.grid.error(f"the text says {found[0]!r}. Convert the rates to percent.")
    if given:
        if signed and given not in signed and not bare.any():
            raise error(marks != BARE, f"is not in {UNIT_NAMES[given]}. Leave the unit out.")
        unit, reason = given, "as asked"
        headed = headed if len(stated) > 1 else [None] * len(columns)
    elif signed:
        if (doubtful := bare & unheaded).any():
            raise error(doubtful, f"has no unit sign, unlike other cells. Add one. Or: {ASK}")
        unit, reason = max(signed), "the cells are marked so"
    elif stated:
        if None in headed and (len(stated) > 1 or _plainly_fractions(values[:, unheaded])):
            raise error(bare & unheaded, f"has no unit in its header. {ASK}")
        unit, reason = max(stated), "the header says so"
    elif titled := units_named(table.surroundings):
        if len(titled) > 1:
            raise table.grid.error(f"the text mentions {' and '.join(sorted(titled))}. {ASK}")
        unit, reason = titled.pop(), "the text beside the table says so"
    elif (values > 1).any():
        whole = ~(values % 1 > 0).any(axis=0)
        if whole.all() or (whole & (values > 100).any(axis=0)).any():
            problem = f"and its column are whole numbers, which look like counts. {MAPPING_HINT}"
            raise error((values > 1) & whole, f"{problem} If they are rates: {ASK}")
        others = values[(values > 0) & (values < np.nanmax(values))]
        if len(others) > 2 and others.max() < min(1, np.nanmax(values) / 50):
            problem = "is over 50 times any other rate, which all look like fractions. Correct it."
            raise error(values > 1, f"{problem} Or: {ASK}")
        unit, reason = "percent", "some are above 1"
    else:
        if bare.any() and not _plainly_fractions(values):
            raise error(bare, f"could be a fraction or a percentage. {ASK}")
        unit, reason = "fraction", "they are small and have more than two decimals"

    divisor = np.array([DIVISORS[each or unit] for each in headed])
    divisor = np.select([marks == PERCENT, marks == BASIS_POINTS], [100, 10_000], divisor)
    rates = as_fractions(values, divisor)
    if (beyond := np.abs(rates) > 1).any():
        raise error(beyond, f"is beyond 100% in {UNIT_NAMES[unit]}. Correct it, or give --unit.")
    if (coded := rates < -0.5).any():
        raise error(coded, "is below −50%. If it stands for a missing value, leave the cell empty.")
    taken = sorted({UNIT_NAMES[u] for u, size in DIVISORS.items() if size in divisor[values != 0]})
    mixed = len(taken) > 1 and len(signed | stated) > 1
    table.grid.notes.insert(
        0, f"Unit: {' and '.join(taken) if mixed else UNIT_NAMES[unit]} ({reason})."
    )
    return rates, unit
