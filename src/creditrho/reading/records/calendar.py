"""Which cohorts the records allow: those with a start, and a whole year after it."""

import numpy as np
import pandas as pd

from creditrho.data.periods import describe_periods, period_at
from creditrho.data.time_basis import PERIODS_PER_YEAR
from creditrho.errors import list_names
from creditrho.reading.records.days import last_day, latest, month_of, written
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.records.spells import Spells
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import Grid

type Edge = str | int | pd.Period | None


def cohort_calendar(
    spells: Spells, frequency: str, start: Edge, end: Edge, as_of: int | None, ledger: Ledger
) -> tuple[np.ndarray, pd.PeriodIndex]:
    """The month at whose end each cohort is formed, and its period."""
    step, taken = 12 // PERIODS_PER_YEAR[frequency], spells.snapshots
    grid = ledger.grid
    if spells.pending is None and last_day(spells.starts.min()) >= spells.mentioned:
        raise grid.error(
            "all records are of one month, so nobody can be followed for a year. Add the later "
            "records below them, each with its date."
        )
    covered = spells.covered if as_of is None else as_of
    last = latest(np.array([spells.mentioned, covered]))
    if as_of is not None and not len(taken) and covered > spells.mentioned + 365:
        ledger.warn(
            f"The records end on {written(spells.mentioned)}, so nobody defaults after that."
        )
    months = np.arange(spells.starts.min(), month_of(np.array(last)) + 1)
    phase = _phase(taken, step, grid)
    months = months[(months % step == phase) & (np.isin(months, taken) | (not len(taken)))]
    # The period is that in which the cohort's first `step` months end.
    periods = pd.PeriodIndex.from_ordinals((months + step) // step, freq=frequency, name="period")
    wanted = np.ones(len(months), dtype=bool)
    if start is not None:
        wanted &= periods >= period_at(periods, start, "start")
    if end is not None:
        wanted &= periods <= period_at(periods, end, "end")
    is_whole = last_day(months + 12) <= covered
    if end is not None and as_of is None:
        # The user's word makes up for the last few days without a record.
        is_whole |= last_day(months + 11) < spells.mentioned
    if spells.pending is not None:
        is_whole &= ~np.isin(months, spells.pending)
    elif len(taken):
        # Default dates tell of the time after the last snapshot too, but flags do not.
        is_dated = as_of is not None and latest(spells.defaults) > taken[-1]
        is_whole &= np.isin(months + 12, taken) | is_dated
        wanted &= ~_next_to_holes(taken, months, is_whole, frequency, ledger)
    reach = f"the records reach {written(min(covered, last))}"
    reach = f"the last snapshot is of {written(spells.mentioned)}" if len(taken) else reach
    advice = "" if len(taken) else f"If they are complete to a later day, {_give_as_of()}."
    if not (wanted & is_whole).any():
        window = " in the window asked for" if start or end else ""
        raise grid.error(
            f"no cohort{window} has a whole year to be followed: {reach}. {advice}".strip()
        )
    if len(short := periods[wanted & ~is_whole & (last_day(months) < spells.mentioned)]):
        note = f"Left out {describe_periods(short)}, whose year is not covered: {reach}."
        (ledger.note if end is None else ledger.warn)(note, advice)
    if last_day(months[wanted & is_whole][-1] + 12) > covered:
        grid.notes.append(f"The last year is taken as complete, as asked, though {reach}.")
    return months[wanted & is_whole], periods[wanted & is_whole]


def _next_to_holes(
    taken: np.ndarray, months: np.ndarray, is_whole: np.ndarray, frequency: str, ledger: Ledger
) -> np.ndarray:
    """Which cohorts end on a missing snapshot. Those that would start on one are lost too."""
    holes = np.setdiff1d(np.arange(taken[0], taken[-1], _spacing(taken)), taken)
    is_cut, step = ~is_whole & np.isin(months + 12, holes), 12 // PERIODS_PER_YEAR[frequency]
    if not len(holes):
        return is_cut
    lost = np.union1d(months[is_cut], holes[holes % step == months[:1] % step])
    said = f"There is no snapshot for {list_names(written(last_day(m), 'M') for m in holes)}"
    if len(lost):
        periods = pd.PeriodIndex.from_ordinals((lost + step) // step, freq=frequency)
        ledger.warn(f"{said}, so {describe_periods(periods)} cannot be counted.", "Add it.")
    else:
        ledger.grid.notes.append(f"{said}.")
    return is_cut


def _give_as_of() -> str:
    return give("as_of", "DATE", otherwise="add a record of that day")


def _spacing(snapshots: np.ndarray) -> int:
    return int(np.gcd.reduce(np.diff(snapshots), initial=12))


def _phase(snapshots: np.ndarray, step: int, grid: Grid) -> int:
    """Cohorts start at the ends of calendar years or quarters, if there are snapshots then."""
    if len(snapshots) > 1 and _spacing(snapshots) > step:
        raise grid.error(
            f"the snapshots are {_spacing(snapshots)} months apart, so cohorts cannot be formed "
            "more often. Ask for yearly ones."
        )
    if not len(snapshots) or (snapshots % step == step - 1).any():
        return step - 1
    return int(np.bincount(snapshots % step).argmax())
