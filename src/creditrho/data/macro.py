"""Reading macro series and scenarios, and bringing them to a history's frequency."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditrho.data.history import FREQUENCY_NAMES, Frequency
from creditrho.data.reader.grid import Grid
from creditrho.data.reader.layout import Panel
from creditrho.data.reader.names import key, role_of, split_unit
from creditrho.data.reader.numbers import read_numbers
from creditrho.data.reader.periods import read_periods
from creditrho.data.reader.sources import Source, from_source
from creditrho.data.reader.table import find_table
from creditrho.data.terms import Term
from creditrho.errors import DataWarning, InputError, list_names, unknown_name

type MacroSource = Source | Sequence[Source]

_FINE_TO_COARSE = "DMQY"


def read_macro(
    source: MacroSource,
    *,
    frequency: Frequency | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Macro series from one or several sources, by period, averaged to `frequency`.

    That is "Y", "Q" or "M"; by default the coarsest among the sources, and "M" for daily series.
    Values stay in their own units. A period that a series only starts or ends in is left missing.
    """
    if frequency not in (None, *FREQUENCY_NAMES):
        raise unknown_name("frequency", frequency, FREQUENCY_NAMES)
    series = _series(source, sheet, encoding, decimal, dayfirst)
    coarsest = max("M", *(each.index.freqstr[0] for each in series), key=_FINE_TO_COARSE.index)
    return _combine([(str(each.name), _average(each, frequency or coarsest)[0]) for each in series])


def macro_for_terms(
    source: MacroSource | None, terms: Sequence[str], periods: pd.PeriodIndex
) -> pd.DataFrame | None:
    """The columns that these terms use, at the frequency of `periods`, over all their dates."""
    if not terms:
        return None
    if source is None:
        raise InputError(
            f"The model has covariates ({list_names(terms)}) but no macro series. "
            "Pass macro=..., or --macro FILE."
        )
    available, columns = _series(source, None, None, None, None), []
    parsed = [Term.parse(term) for term in terms]
    reach = periods[0] - max(term.lag for term in parsed) - 1
    for name in dict.fromkeys(term.column for term in parsed):
        found = [each for each in available if each.name == name]
        found = found or [e for e in available if key(split_unit(str(e.name))[0]) == key(name)]
        if not found:
            raise unknown_name("macro column", name, dict.fromkeys(each.name for each in available))
        for series in found:
            averaged, partial = _average(series, periods.freqstr[0])
            columns.append((name, averaged))
            if len(partial := partial[(partial >= reach) & (partial <= periods[-1])]):
                message = f"{name!r} has gaps inside {list_names(partial)}: averaged what is there."
                warnings.warn(message, DataWarning, stacklevel=4)
    return _combine(columns)


def _series(
    source: MacroSource,
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
    dayfirst: bool | None,
) -> list[pd.Series]:
    def interpret(grid: Grid) -> pd.DataFrame:
        table = find_table(grid)
        periods = read_periods(table, dayfirst)
        named = [c for c, name in table.columns.items() if role_of(name) != "period"]
        text = [column for column in named if table.holds_text(column)]
        columns = [column for column in named if column not in text]
        if not columns:
            raise grid.error("no column holds numbers. Add the macro series as columns.")
        is_long = not periods.is_unique and len(text) == len(columns) == 1
        panel = Panel(
            table, periods, [table.columns[c] for c in columns], text[0] if is_long else None
        )
        return panel.frame(read_numbers(grid, table.rows, columns, decimal, "any").values)

    sources = source if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("The list of macro sources is empty. Give at least one.")
    frames = [from_source(each, interpret, sheet, encoding) for each in sources]
    return [frame[name] for frame in frames for name in frame.columns]


def _average(series: pd.Series, frequency: str) -> tuple[pd.Series, pd.PeriodIndex]:
    """The series at this frequency, and the periods whose mean lacks a month or a quarter."""
    known = series.dropna()
    own = _own_frequency(known)
    if _FINE_TO_COARSE.index(own) > _FINE_TO_COARSE.index(frequency):
        raise InputError(
            f"Macro series {series.name!r} is {FREQUENCY_NAMES[own]}, and cannot be spread over "
            f"{FREQUENCY_NAMES[frequency]} periods without guessing. Supply a finer series."
        )
    known.index = known.index.asfreq(own)
    groups = known.groupby(known.index.asfreq(frequency))
    means = groups.mean()
    if known.empty:
        return means, means.index
    first, last = (means.index.asfreq(own, how=how).asi8 for how in ("start", "end"))
    # A daily series may skip a week at either end: weekends, holidays, or weekly dates.
    slack, ordinals = 7 if own == "D" else 0, known.index.asi8
    covered = (first >= ordinals[0] - slack) & (last <= ordinals[-1] + slack)
    partial = covered & (groups.size().to_numpy() < last - first + 1) & (own != "D")
    return means[covered], means.index[partial]


def _own_frequency(known: pd.Series) -> str:
    """A file of mixed frequencies dates all its series by the finest; this is the series' own."""
    stated = known.index.freqstr[0]
    if stated in "DM" and len(known) > 3:
        steps = np.diff(known.index.asfreq("M").asi8)
        if steps.all():
            return "M" if (steps % 3).any() else "Q" if (steps % 12).any() else "Y"
    return stated


def _combine(columns: list[tuple[str, pd.Series]]) -> pd.DataFrame:
    """Series of one name continue each other, as a history and its scenario do."""
    merged: dict[str, pd.Series] = {}
    for name, series in columns:
        earlier = merged.get(name, series)
        if len(clashes := series.index[(series - earlier.reindex(series.index)).abs() > 1e-9]):
            raise InputError(
                f"Two macro sources give {name!r} different values for {clashes[0]}. "
                "Rename one column, or leave one source out."
            )
        merged[name] = earlier.combine_first(series)
    frame = pd.DataFrame(merged)
    if frame.empty:
        raise InputError("The macro series cover no whole period. Supply longer ones.")
    return frame.reindex(pd.period_range(frame.index.min(), frame.index.max(), name="period"))
