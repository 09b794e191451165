"""Reading a default history."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal, cast

import numpy as np
import pandas as pd

from creditrho.data.history import (
    MIN_PERIODS,
    RATE_NAMES,
    SIMULATED,
    History,
    Measure,
    check_measure,
)
from creditrho.data.migrations import Migrations
from creditrho.data.periods import period_in_words
from creditrho.data.time_basis import FREQUENCY_NAMES, Frequency
from creditrho.errors import InputError, list_names, unknown_name
from creditrho.notes import Note, warn_of_open_questions
from creditrho.reading.grade_tables import find_grade_table
from creditrho.reading.histories.observations import observe
from creditrho.reading.histories.repeats import without_repeats
from creditrho.reading.histories.sectors import OBSERVED, find_sectors
from creditrho.reading.histories.vintages import check_not_vintages
from creditrho.reading.migrations.layouts import is_tabulated
from creditrho.reading.records.columns import VOCABULARY, are_records, candidates
from creditrho.reading.records.ledger import is_typed, open_ledger
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.columns import header_row
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.names import words
from creditrho.reading.tables.panel import (
    ColumnMapping,
    checked_mapping,
    dated_tables,
    find_panel,
    mapped_names,
)
from creditrho.reading.tables.roles import names_grades
from creditrho.reading.tables.sources import Source, open_table
from creditrho.reading.tables.table import DatedTable
from creditrho.reading.tables.units import check_unit
from creditrho.remedies import remedy

type HistorySource = Source | History | Migrations

_ROLES = ("period", "sector", "rate", "defaults", "obligors", "other")
#: What a title or a column's name may call each measure other than defaults.
_MEASURE_WORDS: dict[Measure, str] = {
    "losses": r"\b(?:(?:charge|write) ?offs?|loss(?:es)?(?! given)|verlust\w*)\b",
    "arrears": r"\b(?:delinquen\w+|arrears|past due|overdue|npls?|non ?performing)\b",
}


def read(
    source: HistorySource,
    *,
    unit: Literal["percent", "fraction", "bp"] | None = None,
    columns: ColumnMapping | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    frequency: Frequency | None = None,
    horizon: Literal["year", "period"] | None = None,
    annualise: bool = False,
    lgd: float | Mapping[str, float] | None = None,
    measure: Measure | None = None,
) -> History:
    """Read a history of default rates or counts.

    The layout, the periods and the unit are worked out from the table. Where that would be a guess,
    an `InputError` names the cell and the option that settles it.

    Parameters
    ----------
    source : path or pandas object
        A CSV, Excel or Parquet file, a frame, or an example such as "example:moodys".
    unit : {"percent", "fraction", "bp"}, optional
        That of the rates, where the file leaves it open.
    columns : mapping of role to column names, optional
        The roles are period, sector, rate, defaults, obligors and other (to be left out). The rate
        and the counts may also map sectors to names.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    encoding : str, optional
        That of a text file, such as "cp1250", where it is not detected.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    dayfirst : bool, optional
        Whether 01/02/2020 is in February, where the file leaves it open.
    frequency : {"Y", "Q", "M"}, optional
        The length of a period, where the file leaves it open.
    horizon : {"year", "period"}, optional
        Whether quarterly or monthly figures cover a year already, or only their own period.
    annualise : bool
        Multiply the rates by 4, or by 12.
    lgd : float or mapping of sector to float, optional
        Divide charge-off rates by this fraction, to give default rates.
    measure : {"defaults", "losses", "arrears"}, optional
        What the rates are shares of. By default the table's title and names say, and negative
        rates are losses.

    Returns
    -------
    History
        Its rates are fractions, and its `notes` say what was taken.

    Examples
    --------
    >>> cr.read("example:moodys").rates.shape
    (32, 7)
    """
    options = ReadOptions(
        unit,
        columns,
        sheet,
        encoding,
        decimal,
        dayfirst,
        frequency,
        horizon,
        annualise,
        lgd,
        measure,
    )
    return read_history(source, options)


@dataclass(frozen=True)
class ReadOptions:
    """What the user has said of a history. `read` explains each field."""

    unit: str | None = None
    columns: ColumnMapping | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    frequency: Frequency | None = None
    horizon: Literal["year", "period"] | None = None
    annualise: bool = False
    lgd: float | Mapping[str, float] | None = None
    measure: Measure | None = None

    def __post_init__(self) -> None:
        check_unit(self.unit)
        check_measure(self.measure or "defaults")
        if self.horizon not in (None, "year", "period"):
            raise unknown_name("horizon", self.horizon, ("year", "period"))
        if self.frequency not in (None, *FREQUENCY_NAMES):
            raise unknown_name("frequency", self.frequency, FREQUENCY_NAMES)
        checked_mapping(self.columns, _ROLES)


def read_history(
    source: HistorySource, options: ReadOptions | None = None, least_periods: int = MIN_PERIODS
) -> History:
    """Read as `read` does. With `least_periods` of 1, a table without any date will do too."""
    options = options or ReadOptions()
    if isinstance(source, Migrations):
        history = source.history
    elif isinstance(source, History):
        history = source
    else:
        history = _from_table(source, options, least_periods)
        warn_of_open_questions(history.source, history.notes)
    if options.frequency not in (None, history.frequency):
        raise InputError(
            f"{history.source} is {FREQUENCY_NAMES[history.frequency]}, and default rates cannot "
            "be brought to another frequency without guessing. Leave the frequency out."
        )
    if options.horizon == "period" and history.is_annualised:
        raise InputError(f"{history.source}: the rates were annualised. Read the source again.")
    if options.horizon and history.frequency != "Y":
        history = replace(history, horizon=options.horizon)
    if options.measure:
        history = replace(history, measure=options.measure)
    if options.annualise:
        history = _annualised(history)
    return history if options.lgd is None else _per_default(history, options.lgd)


def _from_table(source: Source, options: ReadOptions, least_periods: int) -> History:
    grid, mapping = _open(source, options, may_be_undated=least_periods == 1)
    measured = [name for role in OBSERVED for name in mapped_names(mapping, role)]
    if not measured and is_tabulated(grid):
        advice = remedy("use migrations(...)", "run creditrho migrations")
        raise grid.error(
            f"this looks like a transition matrix, not a history. To read its moves, {advice}."
        )
    found = dated_tables(grid, mapping, "sector", options.frequency, options.dayfirst)
    table, periods = _one_frequency(found, options.frequency)
    panel = find_panel(table, periods, mapping, "sector", measured)
    sectors = find_sectors(panel, mapping, has_unit=options.unit is not None)
    is_trusted = bool(options.unit or measured)
    keep_rates = options.annualise or options.lgd is not None or options.measure == "losses"
    history = observe(panel, sectors, options.unit, options.decimal, is_trusted, keep_rates)
    if not measured and not mapped_names(mapping, "sector"):
        check_not_vintages(history.rates, panel)
    history = without_repeats(history, options.frequency, table.grid)
    if options.measure is None:
        used = {series.column for own in sectors.values() for series in own if series}
        history = _with_measure(history, table, used)
    has_grades = len(panel.label_names) == 1 and names_grades(panel.label_names[0])
    return _described(replace(history, has_grades=has_grades), table, least_periods)


def _with_measure(history: History, table: DatedTable, used: set[int]) -> History:
    """Decide whether the rates are defaults, losses or arrears, from the names or the titles."""
    names = dict.fromkeys(
        " ".join(table.headings[c].parts + table.headings[c].aliases) for c in sorted(used)
    )
    for text in (" ".join(list(names)[:100]), table.surroundings, " ".join(history.sectors[:100])):
        plain = " ".join(map(words, text.split()))
        said = [name for name, pattern in _MEASURE_WORDS.items() if re.search(pattern, plain)]
        if said or re.search(r"\bdefault", plain):
            break
    if (history.rates < 0).any(axis=None):
        measure, reason = "losses", "some are negative"
    elif len(said) == 1 and not history.has_counts and "default" not in plain:
        measure, reason = said[0], "the table says so"
    else:
        return history
    advice = give("measure", *RATE_NAMES, otherwise="correct the table")
    finding = f"The rates are taken as {measure}, since {reason}."
    table.grid.notes.append(Note(finding, f"To say what they are, {advice}."))
    return replace(history, measure=cast(Measure, measure))


def _open(source: Source, options: ReadOptions, may_be_undated: bool) -> tuple[Grid, ColumnMapping]:
    """Return the grid, and the mapping to read it by."""
    mapping = options.columns or {}
    is_vouched_for = any(mapped_names(mapping, role) for role in OBSERVED)

    def check(name: str, header: Iterable[object]) -> None:
        names = [each for each in map(label, header) if each not in mapped_names(mapping, "other")]
        # For a back-test, records whose only date is the loan's opening date count as one period.
        dated = (candidates(dict(enumerate(names)), role) for role in ("date", "defaulted"))
        is_one_period = may_be_undated and not any(dated)
        if not is_vouched_for and not is_one_period and are_records(names):
            advice = remedy("use cohorts(...)", "run creditrho cohorts")
            raise InputError(
                f"{name} holds obligors' records, not a history. To count their defaults, {advice}."
            )

    # Check the column names first, so that millions of records are not loaded only to be refused.
    if is_typed(source):
        ledger = open_ledger(source, None, None, {})
        check(ledger.grid.name, ledger.names.values())
    grid = open_table(source, options.sheet, options.encoding)
    check(grid.name, grid.cells[header_row(grid, VOCABULARY, {}), :500] if len(grid.cells) else ())
    undated = find_grade_table(grid, mapping) if may_be_undated else None
    return undated.as_dated() if undated else (grid, mapping)


def _one_frequency(
    found: list[tuple[DatedTable, pd.PeriodIndex]], wanted: str | None
) -> tuple[DatedTable, pd.PeriodIndex]:
    """Choose one frequency, since a file may give the same series by year, quarter and month."""
    table, periods = next((each for each in found if each[1].freqstr[0] == wanted), found[0])
    if periods.freqstr == "D":
        raise table.date_error(
            0, "starts dates that are under a month apart. Give years, quarters or months."
        )
    for other, dated in (each for each in found if each[0] is not table):
        letters = periods.freqstr[0], dated.freqstr[0]
        advice = give("frequency", *letters, otherwise="delete the rows of one kind")
        if not wanted and np.isin(dated.year, periods.year).mean() < 0.5:
            problem = f"is written unlike {table.date_text(0)!r}. Write all periods alike; or, to "
            raise other.date_error(0, f"{problem}read one kind alone, {advice}.")
        table.grid.notes.append(
            Note(
                f"Periods like {other.date_text(0)!r} were left out, and those like "
                f"{table.date_text(0)!r} read.",
                f"To choose, {advice}.",
            )
        )
    return table, periods


def _described(history: History, table: DatedTable, least: int) -> History:
    """Check that the history has enough periods, and add its source, horizon and notes."""
    grid, observed = table.grid, history.rates.notna().to_numpy()
    if (longest := observed.sum(axis=0).max()) < least:
        raise grid.error(
            f"{longest} periods are too few. Give at least {least}."
            + " A back-test or a most prudent bound needs just one: give it the table itself."
            * bool(longest and history.has_counts)
        )
    inside = np.maximum.accumulate(observed) & np.maximum.accumulate(observed[::-1])[::-1]
    if (gaps := inside & ~observed).any():
        sectors = list_names(history.rates.columns[gaps.any(axis=0)])
        grid.notes.append(f"Missing periods, kept as gaps: {gaps.sum()} in {sectors}.")
    if "simulated" in (grid.name + table.text).lower():
        grid.notes.append(SIMULATED)
        history = replace(history, is_simulated=True)
    marks = [table.cells(c) for c, name in table.columns.items() if name == "horizon"]
    is_marked = any((cells == "year").all() for cells in marks)
    if history.frequency == "Y" or is_marked or (table.says_annualised and not history.has_counts):
        history = replace(history, horizon="year")
    return replace(history, source=grid.name, notes=tuple(dict.fromkeys(grid.notes)))


def _annualised(history: History) -> History:
    factor = history.time_basis.periods_per_year
    if factor == 1:
        return history
    if history.has_counts:
        raise InputError(
            f"{history.source}: counts cannot be annualised by multiplying. Give yearly counts, "
            "or read the rates."
        )
    if history.horizon == "year":
        raise InputError(f"{history.source}: the rates are annual already. Leave annualise out.")
    note = f"Annualised: {FREQUENCY_NAMES[history.frequency]} rates were multiplied by {factor}."
    scaled = _scaled(history, history.time_basis.annualised(history.rates), note)
    return replace(scaled, horizon="year", is_annualised=True)


def _per_default(history: History, lgd: float | Mapping[str, float]) -> History:
    if history.has_counts:
        raise InputError(f"{history.source}: counts are defaults already. Leave lgd out.")
    by_sector = lgd if isinstance(lgd, Mapping) else dict.fromkeys(history.sectors, lgd)
    for sector in history.sectors:
        value = by_sector.get(sector)
        if not isinstance(value, Real) or not 0 < value <= 1:
            raise InputError(f"The LGD of {sector!r} is {value}. Give a fraction: 45% is 0.45.")
    rates = history.rates / [by_sector[sector] for sector in history.sectors]
    scaled = _scaled(history, rates, f"Rates were divided by an LGD of {lgd}.")
    return replace(scaled, measure="defaults")


def _scaled(history: History, rates: pd.DataFrame, note: str) -> History:
    if (rates > 1).any(axis=None):
        row, column = np.argwhere(rates.to_numpy() > 1)[0]
        raise InputError(
            f"{history.source}: {note} That takes {rates.columns[column]!r} to "
            f"{rates.iat[row, column]:.0%} in {period_in_words(rates.index[row])}. "
            "Check the unit and the options."
        )
    return replace(history, rates=rates, notes=(*history.notes, note), is_scaled=True)
