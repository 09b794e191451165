"""When the moves of a table were made, and how much time they cover."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.dates import MONTHS_IN, Date, are_fiscal_years, dates_in, numbered_date
from creditrho.errors import InputError
from creditrho.notes import doubt
from creditrho.reading.migrations.states import TableOptions
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.columns import Columns, how_to_leave_out
from creditrho.reading.tables.dates import DateError, in_one_order
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.names import words
from creditrho.reading.tables.numbers import looks_numeric
from creditrho.reading.tables.roles import sample
from creditrho.reading.tables.years import frequency_named, stated_frequency

_COUNTS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "ten": 10, "twelve": 12}
_UNITS = r"(y|yrs?|years?|q|qtrs?|quarters?|m|mos?|mths?|months?|"
_UNITS += r"jahren?|ans|anos|anni|monaten?|mois|meses)"
_DURATION = re.compile(rf"\b(\d{{1,3}}|{'|'.join(_COUNTS)}) ?{_UNITS}\b")
_DATE_ROLES = ("start", "end", "period")


class Timing(NamedTuple):
    """What a row, or the title above it, says of time."""

    #: None, one date or period, or the two between which the moves were made.
    dates: tuple[Date, ...] = ()
    #: The role of a single date: "start", "end" or "period"; or "title".
    role: str = "title"
    #: The time that the moves cover, if it is stated. 0 stands for the period's own length.
    months: int | None = None


def find_time_columns(columns: Columns, header: int, rows: np.ndarray) -> None:
    """Give their roles to the columns of dates and of the horizon, by name or else by value."""
    cells = columns.grid.cells
    known = {column: sample(cells[rows, column]) for column in columns.free}

    def holds_dates(column: int) -> bool:
        # Counts may look like years too, but a period has several rows.
        own = known[column]
        is_repeated = not any(map(looks_numeric, own)) or len(own) <= len(rows) / 2
        return bool(own) and is_repeated and all(dates_in(label(cell)) for cell in own)

    if not columns.given & set(_DATE_ROLES):
        # Beside dates that vary, one that never does is a stamp, such as that of the extract.
        if any(len(known[column]) > 1 for column in filter(holds_dates, known)):
            stamps = [c for c in filter(holds_dates, known) if len(known[c]) == 1]
            known |= {column: known[column][:0] for column in stamps}
        for role in _DATE_ROLES:
            columns.take(role, [column for column in columns.named(role) if known[column]][:1])
        dated = [column for column in columns.free if holds_dates(column)]
        if not set(columns) & set(_DATE_ROLES) and dated:
            # Of two columns of dates, the earlier one is the start.
            columns.update(zip(_DATE_ROLES[:2] if dated[1:] else ["period"], dated, strict=False))
        elif len(dated) == 1 and "period" not in columns:
            columns.take("end" if "start" in columns else "start", dated)
    lengths = [
        c
        for c in columns.free
        if known[c] and all(_DURATION.fullmatch(words(label(cell))) for cell in known[c])
    ]
    columns.take("horizon", (columns.named("horizon") or lengths)[:1])
    if stated_frequency(columns.grid, header):
        columns.aside += [c for c, name in columns.free.items() if name == "frequency"]


def timings_of(
    columns: Columns, header: int, rows: np.ndarray, title: str, said: TableOptions
) -> tuple[np.ndarray, list[Timing]]:
    """Return each row's position among the table's distinct timings, and those."""
    used = [columns[role] for role in (*_DATE_ROLES, "horizon") if role in columns]
    # A merged cell holds for all the rows down to the next one.
    cells = pd.DataFrame(columns.grid.cells[rows][:, used], columns=used, dtype=object)
    cells = cells.mask(cells == "").ffill().fillna("").assign(all=0)
    codes = cells.groupby(list(cells), sort=False).ngroup().to_numpy()
    firsts = np.unique(codes, return_index=True)[1]
    found = _timings(columns, header, cells.iloc[firsts].set_axis(rows[firsts]), title, said)
    distinct = list(dict.fromkeys(found))
    return np.array(list(map(distinct.index, found)))[codes], distinct


def _timings(
    columns: Columns, header: int, table: pd.DataFrame, title: str, said: TableOptions
) -> list[Timing]:
    """`table` has the cells that tell of time, by their row and column in the grid."""
    rows = table.index
    grid, roles = columns.grid, [role for role in _DATE_ROLES if role in columns]
    roles = roles[:2] if roles[:2] == ["start", "end"] else roles[-1:]
    months = _months_covered(columns, table, title)
    if not roles:
        dates = dates_in(title) or dates_in(grid.sheet)
        ordered = sorted(
            in_one_order(dates, said.dates.dayfirst, _about(grid, title), grid.notes),
            key=_month_ended,
        )
        return [
            Timing(tuple(dict.fromkeys(ordered[:1] + ordered[-1:])), "title", m) for m in months
        ]
    codes, cells = pd.factorize(table[[columns[role] for role in roles]].to_numpy().ravel())

    def error(code: int, problem: str) -> InputError:
        row, at = divmod(int(np.argmax(codes == code)), len(roles))
        text = f"{columns.name(roles[at])} is {label(cells[code]) or 'missing'}, which {problem}"
        return grid.error(text, rows[row], columns[roles[at]])

    frequency = stated_frequency(grid, header) or frequency_named(columns.name(roles[0]))
    found = _dates_of(cells, frequency, said, error, grid.notes)
    timings = [
        Timing(
            tuple(sorted((date for code in own for date in found[code]), key=_month_ended)),
            roles[0],
            covered,
        )
        for own, covered in zip(codes.reshape(len(rows), -1).tolist(), months, strict=True)
    ]
    is_open = any(len(own) == 1 and own[0].is_day and own[0].day > 1 for own in found)
    if roles == ["period"] and is_open:
        start, end = (
            name_columns(**{role: columns.name("period")}, otherwise=f"head it '{role} date'")
            for role in ("start", "end")
        )
        problem = "may be the day on which the moves start, or on which they end. If they start "
        problem += f"then, {start}; if they end then, {end}."
        raise error(next(c for c, own in enumerate(found) if own[0].is_day), problem)
    return timings


def _about(grid: Grid, title: str) -> DateError:
    return lambda _, problem: grid.error(f"the title {title!r} {problem}")


def _dates_of(
    cells: np.ndarray, frequency: str | None, said: TableOptions, error: DateError, notes: list[str]
) -> list[list[Date]]:
    """Return the dates in each cell: one, or the two ends of a span such as 2018–2019."""
    texts = list(map(label, cells))
    are_numbers = all(re.fullmatch(r"-?\d{1,3}", text) for text in texts)
    if frequency and are_numbers and not said.dates.numbering:
        return [[date] for text in texts if (date := numbered_date(int(text), frequency))]
    within = [dates_in(text) for text in texts]
    if are_fiscal_years([own[0] for own in within if own]):
        within = [[Date("Y", own[0].year), Date("Y", own[0].year + 1)] for own in within]
    elif not all(within) or all(map(said.dates.parse, cells)):
        return [[date] for date in said.dates.read(cells, error, notes)]
    owners = np.repeat(np.arange(len(cells)), list(map(len, within)))
    flat = [date for own in within for date in own]
    ordered = iter(in_one_order(flat, said.dates.dayfirst, lambda i, p: error(owners[i], p), notes))
    return [[next(ordered) for _ in own] for own in within]


def _in_months(text: str) -> list[int]:
    found = _DURATION.findall(words(text))
    return [int(_COUNTS.get(n, n)) * {"q": 3, "m": 1}.get(unit[0], 12) for n, unit in found]


def _in_words(months: int) -> str:
    return f"{months} months" if months % 12 else f"{months // 12} years"


def _months_covered(columns: Columns, table: pd.DataFrame, title: str) -> list[int | None]:
    grid = columns.grid
    if "horizon" not in columns:
        titled, dates = _in_months(title), dates_in(title)
        is_yearly = bool(dates) and all(date.style == "Y" for date in dates)
        if titled and (min(titled) > 12 or (is_yearly and max(titled) < 12)):
            finding = f"The title {title.strip()!r} speaks of {_in_words(min(titled))}, but the "
            finding += "moves are taken as those of one year."
            grid.notes.append(doubt(finding, "If they are not, supply matrices of one year."))
        return [None] * len(table)
    name = columns.name("horizon")
    unit = re.search(rf"\b{_UNITS}\b", words(name))

    def months(cell: object) -> int | None:
        text = label(cell).casefold()
        if text.isdecimal():
            # A bare 12 is a year in months.
            text += unit[0] if unit else "m" if text == "12" else "y"
        usual = {"year": 12, "annual": 12, "yearly": 12, "period": 0}
        return usual.get(text, next(iter(_in_months(text)), None))

    codes, cells = pd.factorize(table[columns["horizon"]].to_numpy())
    found = list(map(months, cells))
    if unknown := [label(c) for c, m in zip(cells, found, strict=True) if m is None and c != ""]:
        finding = f"{name!r} is not used, since {unknown[0]!r} is no length of time."
        grid.notes.append(doubt(finding, f"To leave it out, {how_to_leave_out(name)}."))
    return [found[code] for code in codes]


def _month_ended(date: Date) -> int:
    """Return the month, counted from 1970, at whose end a period ends or a day most nearly lies."""
    return date.as_period().asfreq("M", how="end").ordinal - (date.is_day and date.day <= 15)


def settled_periods(
    grid: Grid, timings: Sequence[Timing], horizon: str | None
) -> tuple[dict[Timing, pd.Period | None], str]:
    """Return the period of each timing that is kept, and what the moves cover."""
    timings = list(dict.fromkeys(timings))
    years = [each.dates[-1].year for each in timings if each.role == "title" and each.dates]
    spans = {each: _as_span(grid, each, len(set(years)) == len(years)) for each in timings}
    lengths = {_length(each) for each in spans.values()} - {None, 0}
    if len(lengths) > 1 and 12 in lengths:
        spans = {each: span for each, span in spans.items() if _length(span) in (None, 0, 12)}
        finding = "The table has moves over several lengths of time. Only those of a year are read."
        grid.notes.append(doubt(finding, "Delete the others."))
        lengths = {12}
    dated = {each: span for each, span in spans.items() if span.dates}
    days = [_month_ended(s.dates[0]) for s in dated.values() if s.dates[1:] or s.dates[0].is_day]
    step = int(np.gcd.reduce([12, *filter(None, lengths), *np.diff(days)]))
    frequency = next(name for name, months in MONTHS_IN.items() if step % months == 0)
    periods: dict[Timing, pd.Period | None] = dict.fromkeys(spans)
    for each, span in dated.items():
        first, step = span.dates[0], MONTHS_IN[frequency]
        if not first.is_day and not span.dates[1:]:
            periods[each] = first.as_period()
            continue
        start = _month_ended(first)
        if span.role == "end" and not span.dates[1:]:
            start -= span.months or (12 if horizon == "year" else step)
        # As in cohorts, the period is the one in which the first step after the start ends.
        periods[each] = pd.Period(ordinal=(start + step) // step, freq=frequency)
    frequencies = {period.freqstr[0] for period in periods.values() if period is not None} or {"Y"}
    if len(frequencies) > 1:
        raise grid.error("the periods differ in length. Keep the years, or the quarters.")
    own = MONTHS_IN[frequencies.pop()]
    stated = lengths or {own for span in spans.values() if span.months == 0}
    return periods, _horizon(grid, own, stated, horizon)


def _as_span(grid: Grid, timing: Timing, years_differ: bool) -> Timing:
    """Reduce a title's dates to a year, unless they clearly are those of the moves."""
    dates = timing.dates
    if len(dates) == 2 and dates[0] == dates[1]:
        return timing._replace(dates=dates[:1])
    if timing.role != "title" or not dates or _length(timing._replace(months=None)) in (1, 3, 12):
        return timing
    last = dates[-1]
    if len(dates) == 1 and (last.style in ("Y", "Q") or not years_differ):
        return timing._replace(role="end")
    if len(dates) > 1 or (last.is_day and last[2:] != (1, 1)):
        titled = " to ".join(str(date.as_period()) for date in dates)
        grid.notes.append(
            doubt(
                f"A matrix is titled {titled}, and is taken as that of {last.year} alone."
                + " If it covers more than a year, its PDs are too high." * (len(dates) > 1),
                "Supply a matrix for each year, under the year in which the moves were made.",
            )
        )
    return timing._replace(dates=(Date("Y", last.year),))


def _length(timing: Timing) -> int | None:
    if len(timing.dates) < 2:
        return timing.months
    return _month_ended(timing.dates[-1]) - _month_ended(timing.dates[0])


def _horizon(grid: Grid, own: int, stated: set[Any], given: str | None) -> str:
    """`own` is a period's length in months, and `stated` the lengths that the moves cover."""
    if wrong := sorted(stated - {own, 12}):
        length = _in_words(wrong[-1])
        aside = name_columns(other="NAME", otherwise="delete it")
        raise grid.error(
            f"the horizon of these moves is {length}, and a model needs those of one year, quarter "
            f"or month. Supply those. If the column that says so means something else, {aside}."
        )
    if own == 12:
        return "year"
    if given or stated:
        return given or ("year" if 12 in stated else "period")
    advice = give("horizon", "period", "year", otherwise="add a column horizon, with either")
    raise grid.error(f"a matrix may cover its own period, or a year. To say which, {advice}.")
