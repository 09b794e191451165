"""Yearly or quarterly figures copied into every finer period, which would pass for more data."""

from dataclasses import replace

import numpy as np
import pandas as pd

from creditrho.data.history import MIN_PERIODS, History
from creditrho.data.time_basis import FREQUENCY_NAMES, PERIODS_PER_YEAR
from creditrho.errors import list_names
from creditrho.notes import Note
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import Grid

_SPANS = {"Y": "year", "Q": "quarter"}


def without_repeats(history: History, wanted: str | None, grid: Grid) -> History:
    """Make the history yearly or quarterly if its values change only when such a period starts."""
    own, rates = history.frequency, history.rates
    steps = rates.ffill().diff().fillna(0).to_numpy() != 0
    if history.obligors is not None:
        steps |= history.obligors.ffill().diff().fillna(0).to_numpy() != 0
    changes = steps.sum(axis=0)
    for coarse, span in _SPANS.items():
        length = PERIODS_PER_YEAR[own] // PERIODS_PER_YEAR[coarse]
        if length < 2:
            break
        phases = history.periods.asi8 % length
        by_phase = np.array([steps[phases == phase].sum(axis=0) for phase in range(length)])
        repeats = (by_phase.max(axis=0) == changes) & (changes >= MIN_PERIODS - 1)
        repeats &= rates.count().to_numpy() > 2 * (changes + 1)
        if not repeats.any():
            continue
        if (by_phase[0] == changes).all() and wanted != own:
            advice = give("frequency", own, otherwise="give each period its own value")
            grid.notes.append(
                Note(
                    f"Each value fills a whole {span}, so the history is "
                    f"{FREQUENCY_NAMES[coarse]}.",
                    f"To keep it {FREQUENCY_NAMES[own]}, {advice}.",
                )
            )
            return _first_of_each(history, coarse)
        grid.notes.append(
            f"In {list_names(rates.columns[repeats])}, each value fills a whole {span}. Repeats "
            f"count as new data, which narrows the intervals: give one value a {span}."
        )
        break
    return history


def _first_of_each(history: History, frequency: str) -> History:
    def first(frame: pd.DataFrame | None) -> pd.DataFrame | None:
        return None if frame is None else frame.groupby(history.periods.asfreq(frequency)).first()

    rates, defaults, obligors = map(first, (history.rates, history.defaults, history.obligors))
    return replace(history, rates=rates, defaults=defaults, obligors=obligors)
