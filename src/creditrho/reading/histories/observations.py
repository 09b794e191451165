"""The values of a history's sectors: counts, rates, or counts recovered from rates and obligors."""

import re

import numpy as np
import pandas as pd

from creditrho.data.history import COLUMNS, History
from creditrho.errors import list_names
from creditrho.notes import Note
from creditrho.reading.histories.sectors import SectorSeries
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.names import PER_MILLE, amount_named, is_scaled, units_named, words
from creditrho.reading.tables.numbers import BARE, Numbers
from creditrho.reading.tables.panel import Panel, PanelSeries
from creditrho.reading.tables.roles import Role, meaning, sample
from creditrho.reading.tables.units import (
    DIVISORS,
    Clues,
    give_unit,
    plainly_fractions,
    settle_unit,
)

IMPLIED_COUNTS = "Defaults are the rates times the obligors."

_NOT_OF_OBLIGORS = re.compile(r"annuali[sz]ed|weighted|charge ?off|loss")
_RATE_WORDS = re.compile(r"\b(?:rates?|ratios?|shares?|frequenc\w+|probabilit\w+|quoten?|taux)\b")


def observe(
    panel: Panel,
    sectors: dict[str, SectorSeries],
    unit: str | None,
    decimal: str | None,
    is_trusted: bool,
    keep_rates: bool,
) -> History:
    """Read the sectors' values into a history of counts or of rates.

    `is_trusted` means that the user named the unit or the columns, so the values are not refused
    for looking like amounts. `keep_rates` keeps rates from being converted to counts of defaults.
    """
    rates, defaults, obligors = (
        [each for each in role if each] for role in zip(*sectors.values(), strict=True)
    )
    notes = panel.table.grid.notes

    def frame(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, index=panel.periods, columns=list(sectors))

    if defaults:
        counts = list(map(frame, _counts(panel, defaults, obligors, decimal)))
        notes.insert(0, "Unit: counts of defaults and obligors.")
        return History(counts[0] / counts[1], counts[0], counts[1], "counts", "period")

    numbers = panel.numbers(rates, decimal, "any" if unit == "bp" else "rates")
    sizes = panel.numbers(obligors, decimal, "counts").values if obligors else None
    settled = settle_unit(numbers, _clues(panel, rates, numbers, sizes, unit, is_trusted))
    notes.insert(0, f"Unit: {settled.words} ({settled.reason}).")
    if sizes is not None:
        implied = _implied_defaults(numbers.values, settled.fractions, sizes)
        named = words(" ".join(dict.fromkeys(panel.table.columns[each.column] for each in rates)))
        keep_rates |= panel.table.says_annualised or bool(_NOT_OF_OBLIGORS.search(named))
        if implied is not None and not keep_rates:
            advice = name_columns(rate="NAME", otherwise="delete the obligors")
            notes.append(Note(IMPLIED_COUNTS, f"To keep the rates, {advice}."))
            sizes = np.where(np.isnan(implied), np.nan, sizes)
            return History(
                frame(implied / sizes), frame(implied), frame(sizes), "counts", "assumed"
            )
        why = (
            "some are missing or give no whole defaults"
            if implied is None
            else "the rates are no plain shares of them"
        )
        unused = dict.fromkeys(panel.table.columns[each.column] for each in obligors)
        notes.append(f"Columns not used: {list_names(unused, 30)}.")
        notes.append(
            f"The obligors are not used, since {why}: the rates count as those of a very large "
            "pool. To use them, add the defaults."
        )
    return History(frame(settled.fractions), unit=settled.unit, horizon="assumed")


def _clues(
    panel: Panel,
    rates: list[PanelSeries],
    numbers: Numbers,
    sizes: np.ndarray | None,
    unit: str | None,
    is_trusted: bool,
) -> Clues:
    table, values = panel.table, numbers.values
    if tuple(table.columns.values()) == COLUMNS[1:] and sizes is None and not (values > 1).any():
        return Clues(unit, [None] * len(rates), "", ("fraction", "creditrho writes them so"))
    headings = [panel.heading(series) for series in rates]
    headed = [each.unit for each in headings]
    texts = dict.fromkeys(t for each in headings for t in (*each.parts, each.unit_cell))
    title = "\n".join([table.surroundings, *(m[0] for t in texts if (m := PER_MILLE.search(t)))])
    is_stated = any(headed) or (numbers.marks != BARE).any()
    is_named = any(meaning(table.columns[c]).role is Role.RATE for c in {s.column for s in rates})
    claims = [each.unit_cell for each in headings if each.unit == "amount"]
    if not (is_stated or is_named or units_named(title) or plainly_fractions(values)):
        lines = [*title.split("\n"), *(alias for each in headings for alias in each.aliases)]
        claims += [e for e in lines if amount_named(e) and not _RATE_WORDS.search(words(e))]
    firsts = (label(cell) for series in rates[:100] for cell in sample(panel.cells(series))[:3])
    claims += [text for text in firsts if re.search("[$€£]", text)]
    if claims and not is_trusted:
        raise table.grid.error(
            f"{claims[0]!r} says that these are amounts, not rates. Give default rates, or counts "
            f"of defaults and obligors. If they are rates after all, {give_unit()}."
        )
    fitting = [
        each
        for each in ("fraction", "percent")
        if sizes is not None
        and _implied_defaults(values, values / DIVISORS[each], sizes) is not None
    ]
    implied = (fitting[0], "only then do they give whole defaults") if len(fitting) == 1 else None
    return Clues(unit, [each if each in DIVISORS else None for each in headed], title, implied)


def _implied_defaults(
    written: np.ndarray, rates: np.ndarray, obligors: np.ndarray
) -> np.ndarray | None:
    """Return whole numbers of defaults that give these rates to their last digit, or None."""
    known = ~np.isnan(rates) & ~((rates == 0) & (obligors == 0))
    shown, rate, size = written[known], rates[known], obligors[known]
    if not ((size > 0) & (size % 1 == 0) & (rate >= 0) & (rate <= 1)).all():
        return None
    error = np.abs((rate * size).round() / size - rate)
    # A table may round to a number of decimals or of significant digits, so each cell's tolerance
    # follows from the decimals that this cell shows.
    digits = np.argmax([np.abs(shown - shown.round(n)) < 1e-9 for n in range(10)], axis=0)
    digits = digits.clip(min(int(digits.max(initial=0)), 2))
    step = 10.0**-digits * np.divide(rate, shown, out=np.ones(len(rate)), where=shown != 0)
    return (
        np.where(known, (rates * obligors).round(), np.nan) if (error < 0.99 * step).all() else None
    )


def _counts(
    panel: Panel, defaulted: list[PanelSeries], sizes: list[PanelSeries], decimal: str | None
) -> tuple[np.ndarray, np.ndarray]:
    for column in {each.column for each in (*defaulted, *sizes)}:
        if is_scaled(name := panel.table.columns[column]):
            problem = f"{name!r} is in thousands or more. Give the counts in full, and rename it."
            raise panel.table.grid.error(problem)
    numbers = panel.numbers([*defaulted, *sizes], decimal, "counts")
    values = numbers.values
    numbers.refuse(values < 0, "is a negative count. Correct it.")
    advice = name_columns(rate="NAME", otherwise="head it 'rate'")
    numbers.refuse(
        (values % 1 > 0) | (numbers.marks != BARE),
        f"is not a whole number. Give counts; or, if it is a rate, {advice}.",
    )
    numbers.refuse(values > 1e12, "is too large to be a count. Correct it.")
    defaults, obligors = np.hsplit(values, 2)
    problem = "defaults are more than the obligors. Correct them, or the mapping."
    numbers.refuse(defaults > obligors, problem)
    if (halves := np.isnan(defaults) != np.isnan(obligors)).any():
        panel.table.grid.notes.append(
            f"{halves.sum()} observations lack one of their two counts and are taken as missing. "
            "Write 0 where there was no default."
        )
    missing = np.isnan(defaults) | ~(obligors > 0)
    return np.where(missing, np.nan, defaults), np.where(missing, np.nan, obligors)
