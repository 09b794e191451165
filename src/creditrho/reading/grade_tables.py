"""One period's back-test data with no date: a row for each grade, or for each obligor."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from creditrho.data.dates import parse_date
from creditrho.data.grades import grade_order
from creditrho.data.tidy import UNNAMED
from creditrho.errors import InputError, list_names
from creditrho.notes import doubt
from creditrho.reading.default_flags import default_kind, in_default
from creditrho.reading.records.columns import UNCLEAR_FLAG, candidates, is_maturity
from creditrho.reading.records.labels import IN_DEFAULT, of_grades
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.grid import Grid, label, labels
from creditrho.reading.tables.header import find_column
from creditrho.reading.tables.labels import JOINT, NEVER, Descriptor, distinguishing
from creditrho.reading.tables.names import key, words
from creditrho.reading.tables.numbers import is_missing, looks_numeric, read_numbers
from creditrho.reading.tables.panel import ColumnMapping, mapped_names
from creditrho.reading.tables.roles import (
    COUNTS,
    Role,
    is_whole,
    meaning,
    names_periods,
    names_sectors,
    sample,
)
from creditrho.reading.tables.units import name_counts

_POOL = re.compile(
    r"\b(?:obligors?|borrowers|counterparties|issuers|customers|clients|accounts)\b"
    r"|^(?:count|freq|frequency|anzahl)$"
)
_NO_COUNT = re.compile(
    r"\b(?:expected|predicted|forecast|estimated|cumulative|no[nt]? default\w*)\b"
)
_UNIT = re.compile(r"(?i)[(\[]?(?:in )?(?:%|per ?cent|bps?|no\.?|#|number|units?)[)\]]?")
_SHARE = re.compile(r"%|\b(?:rates?|ratio|pd|probability|share|amount|exposures?|ead)\b")


@dataclass(frozen=True, eq=False)
class GradeTable:
    grid: Grid
    header: int
    rows: np.ndarray
    names: dict[int, str]
    #: The columns of "defaults" and "obligors", or of "rate" and "obligors".
    measures: dict[str, int]
    #: For each row, and the columns that the names come from.
    sectors: np.ndarray
    naming: list[int]
    #: Whether "defaults" is a flag. Each row is then one obligor, or as many as "obligors" says.
    lists_obligors: bool

    def sizes(self) -> np.ndarray:
        """The number of obligors in each row, and NaN where it is missing."""
        if "obligors" not in self.measures:
            return np.ones(len(self.rows))
        grid = replace(self.grid, notes=[])
        return read_numbers(grid, self.rows, self.measures["obligors"], None, "counts").values

    def as_dated(self) -> tuple[Grid, ColumnMapping]:
        """Return a grid of one year for the reader of histories, and the mapping to read it by."""
        taken = [f"{role} from {self.names[column]!r}" for role, column in self.measures.items()]
        used = (*self.measures.values(), *self.naming)
        notes = self.grid.notes
        notes.append(f"Took {' and '.join(taken)}.")
        notes.append("The table names no period, so it is taken as one year.")
        if unused := [name for column, name in self.names.items() if column not in used]:
            notes.append(f"Columns not used: {list_names(unused, 30)}.")
        if self.lists_obligors:
            return self._counted(), {}
        column = self.measures.get("defaults", self.measures.get("rate", 0))
        is_blank = np.array(list(map(is_missing, self.grid.cells[self.rows, column])))
        if is_blank.any() and (lacking := list_names(self.sectors[is_blank & (self.sizes() > 0)])):
            finding = f"Left out, for want of their defaults: {lacking}."
            notes.append(doubt(finding, "Write 0 where there was none."))
        # Each number keeps its place, so that an error can name it.
        cells = np.full((len(self.grid.cells), self.grid.cells.shape[1] + 3), "", dtype=object)
        cells[: self.header, 0] = self.grid.words(range(self.header)).split("\n")[: self.header]
        cells[self.header, -3:] = "year", "frequency", "sector"
        cells[self.rows, -3:-1], cells[self.rows, -1] = (1, "Y"), self.sectors
        for role, column in self.measures.items():
            name = self.names[column]
            is_in_percent = role == "rate" and "%" in name
            cells[self.header, column] = f"{role} (%)" if is_in_percent else role
            cells[self.rows, column] = self.grid.cells[self.rows, column]
        return replace(self.grid, cells=cells), {"sector": "sector"}

    def _counted(self) -> Grid:
        column = self.measures["defaults"]
        cells = self.grid.cells[self.rows, column]
        kind = "inverse" if default_kind(self.names[column], cells) == "inverse" else "flag"
        flags = in_default(kind, cells)
        is_blank = np.isin(cells, [cell for cell in pd.unique(cells) if is_missing(cell)])
        for index in np.flatnonzero(np.isnan(flags) | (is_blank & (flags[~is_blank] == 0).any()))[
            :1
        ]:
            problem = f"{self.names[column]} is {label(cells[index]) or 'missing'}. Give 1 or 0."
            raise self.grid.error(problem, self.rows[index], column)
        outcomes = pd.DataFrame({"sector": self.sectors, "flag": flags * self.sizes()})
        outcomes["size"] = self.sizes()
        for position in candidates(self.names, "id")[:1]:
            outcomes["id"] = labels(self.grid.cells[self.rows, position])
            for index in np.flatnonzero(outcomes["id"].duplicated())[:1]:
                advice = name_columns(other=self.names[position], otherwise="delete that column")
                raise self.grid.error(
                    f"{outcomes['id'][index]!r} is listed twice. Give each obligor one row; or, to "
                    f"count every row, {advice}.",
                    self.rows[index],
                    position,
                )
        counts = outcomes.groupby("sector")[["flag", "size"]].sum()
        is_failed = (of_grades(list(counts.index)) == IN_DEFAULT) & (
            counts["flag"] == counts["size"]
        )
        if is_failed.any() and counts["flag"][is_failed].sum() > counts["flag"].sum() / 2:
            raise self.grid.error(
                f"the defaulters have the grade {counts.index[is_failed][0]}, so this is not the "
                "grade that they had before. To name the one from the start of the year, "
                f"{name_columns(sector='NAME')}."
            )
        rows = [[1, "Y", s, *counts.loc[s]] for s in sorted(counts.index, key=grade_order)]
        self.grid.notes.append(f"The rows were added up to {counts['size'].sum():,.0f} obligors.")
        header = ["year", "frequency", "sector", "defaults", "obligors"]
        return replace(self.grid, cells=np.array([header, *rows], dtype=object))


def find_grade_table(grid: Grid, mapping: ColumnMapping) -> GradeTable | None:
    """Return None if the grid has periods, or nothing that looks like counts."""
    layout = _layout(grid)
    if layout is None or mapped_names(mapping, "period"):
        return None
    header, names = layout
    aside = set(map(key, mapped_names(mapping, "other")))
    names = {column: name for column, name in names.items() if key(name) not in aside}
    body = grid.cells[header + 1 :]
    given = {key(name) for role in COUNTS for name in mapped_names(mapping, role)}
    is_across = any(sum(map(bool, map(parse_date, row))) > 1 for row in grid.cells[: header + 1])
    if is_across or any(
        key(name) not in given and _holds_periods(name, body[:, c]) for c, name in names.items()
    ):
        return None
    if not (measures := _measures(grid, names, body, mapping)):
        return None
    is_row = ((body != "").sum(axis=1) > 1) & (body != grid.cells[header]).any(axis=1)
    if "obligors" in measures:
        # A row of column letters, or a heading, has no number in either column of counts.
        own = body[:, list(measures.values())]
        is_row = np.array([any(map(looks_numeric, row)) for row in own], dtype=bool)
        is_row &= np.array([not _numbers_columns(row) for row in body], dtype=bool)
    rows = header + 1 + np.flatnonzero(is_row)
    if not len(rows):
        return None
    free = {c: name for c, name in names.items() if c not in measures.values()}
    if named := mapped_names(mapping, "sector"):
        lines = [_line(grid, rows, names, find_column(names, name)) for name in named]
    elif "obligors" in measures:
        lines = _naming_lines(grid, rows, free)
    else:
        lines = [_line(grid, rows, names, column) for column in _grade_column(grid, rows, free)]
    for line in lines:
        for index in np.flatnonzero(line.texts == "")[:1] if len(lines) == 1 else ():
            problem = f"the {line.name} is missing. Name it on every row."
            raise grid.error(problem, rows[index], line.position)
    texts = zip(*(line.texts for line in lines), strict=True) if lines else [[UNNAMED]] * len(rows)
    sectors = np.array([JOINT.join(filter(None, each)) for each in texts], dtype=object)
    repeats = len(set(sectors)) < len(rows)
    if "obligors" not in measures and not repeats:
        raise _no_counts(grid, names)
    is_flag = "defaults" in measures and _is_flag(grid.cells[rows, measures["defaults"]])
    naming = [each.position for each in lines]
    return GradeTable(grid, header, rows, names, measures, sectors, naming, repeats and is_flag)


def _layout(grid: Grid) -> tuple[int, dict[int, str]] | None:
    """Return the last row of the header, and the name that the header gives each column."""
    names: dict[int, str] = {}
    for row, cells in enumerate(grid.cells[:60, :200]):
        filled = {column: label(cell) for column, cell in enumerate(cells) if cell != ""}
        if len(filled) > 1 and _numbers_columns(cells):
            continue
        has_values = any(map(looks_numeric, cells)) or any(t in ("True", "False") for t in cells)
        if has_values and len(names) > 1 and len(filled) > 1 and set(filled) & set(names):
            return row - 1, names
        if has_values or not filled:
            names = {} if has_values else names
        elif names and all(map(_UNIT.fullmatch, filled.values())):
            names |= {
                c: f"{names[c]} ({unit})"
                for c, unit in filled.items()
                if c in names and unit not in names[c]
            }
        elif len(filled) > 1 or (names and 0 not in filled):
            # A lower line of the header is the more exact, as in "Of which defaulted".
            names |= filled
    return None


def _numbers_columns(cells: np.ndarray) -> bool:
    """Whether a row labels the columns a, b, c or 0010, 0020, as supervisors' templates do."""
    texts = [label(cell) for cell in cells if cell != ""]
    return len(texts) > 2 and all(re.fullmatch(r"\(?[a-z]\)?|c?0\d\d0?", text) for text in texts)


def _holds_periods(name: str, cells: np.ndarray) -> bool:
    known = sample(cells[:200])
    is_dated = sum(parse_date(cell) is not None for cell in known) > len(known) / 2
    # Ids, amounts or pool sizes may lie among the years by chance.
    is_dated = is_dated and not _are_ids(name, cells)
    if candidates({0: name}, "opened") or is_maturity(name):
        # These date a loan, and not the period in which it was observed.
        return False
    return names_periods(name) or (is_dated and meaning(name).role in (None, Role.LABEL))


def _measures(
    grid: Grid, names: dict[int, str], body: np.ndarray, mapping: ColumnMapping
) -> dict[str, int]:
    given = {role: mapped_names(mapping, role) for role in (*map(str, COUNTS), "rate")}
    if any(len(each) > 1 for each in given.values()):
        return {}
    found = {role: find_column(names, own[0]) for role, own in given.items() if own}
    numeric = {c: n for c, n in names.items() if any(map(looks_numeric, body[:60, c]))}
    for role in ("defaults", "obligors"):
        free = {c: n for c, n in numeric.items() if c not in found.values()}
        named = [] if role in found else _named_counts(free, body, role)
        if len(named) > 1:
            rivals = list_names(repr(names[column]) for column in named)
            advice = name_columns(**{role: "NAME"}, otherwise="delete the others")
            raise grid.error(f"any of {rivals} could be the {role}. To choose, {advice}.")
        found |= {role: named[0]} if named else {}
    if "obligors" in found and "defaults" in found:
        return {role: found[role] for role in ("defaults", "obligors")}
    if "obligors" in found:
        rates = [c for c, n in numeric.items() if meaning(n)[::2] == (Role.RATE, True)]
        if "rate" in found or len(rates) == 1:
            return {"rate": found.get("rate") or rates[0], "obligors": found["obligors"]}
    flags = [found["defaults"]] if "defaults" in found else _flags(names)
    if len(flags) == 1 and "obligors" not in found and _is_flag(body[:, flags[0]]):
        return {"defaults": flags[0]}
    if len(numeric) > 1 and len(numeric) < len(names) + bool(found):
        raise _no_counts(grid, names)
    return {}


def _no_counts(grid: Grid, names: dict[int, str]) -> InputError:
    return grid.error(
        "the table has no periods, and no counts were recognised among "
        f"{list_names(names.values(), 20)}. For one period's counts by grade, {name_counts()}."
    )


def _named_counts(names: dict[int, str], body: np.ndarray, role: str) -> list[int]:
    names = {column: name for column, name in names.items() if not _NO_COUNT.search(words(name))}
    said = {column: meaning(name) for column, name in names.items()}
    exact = [c for c, each in said.items() if each.role == role and not each.stem]
    # A name such as "obligor" heads ids where each row is an obligor.
    exact = [c for c in exact if role == "defaults" or not _are_ids(names[c], body[:, c])]
    if exact:
        return [column for column in exact if said[column].is_sure] or exact
    plain = {c: words(name.replace("%", " rate ")) for c, name in names.items()}
    counts = [c for c in names if is_whole(_numbers(body[:, c])) and not _SHARE.search(plain[c])]
    counts = [c for c in counts if not _are_ids(names[c], body[:, c])]
    if role == "defaults":
        return [c for c in counts if re.search(r"\bdefault", plain[c])]
    return [c for c in counts if _POOL.search(plain[c])]


def _numbers(cells: np.ndarray) -> np.ndarray:
    return np.array([cell for cell in cells[:300] if looks_numeric(cell)], dtype=object)


def _are_ids(name: str, cells: np.ndarray) -> bool:
    return bool(candidates({0: name}, "id")) and len(cells) > 1


def _flags(names: dict[int, str]) -> list[int]:
    none = np.empty(0, dtype=object)
    sure = [
        column for column, name in names.items() if default_kind(name, none) in ("flag", "inverse")
    ]
    return sure or [c for c, name in names.items() if UNCLEAR_FLAG.fullmatch(words(name))]


def _is_flag(cells: np.ndarray) -> bool:
    return bool(np.isnan(in_default("flag", cells)).mean() < 0.1)


def _line(grid: Grid, rows: np.ndarray, names: dict[int, str], column: int) -> Descriptor:
    return Descriptor.of(names[column], labels(grid.cells[rows, column]), column)


def _naming_lines(grid: Grid, rows: np.ndarray, names: dict[int, str]) -> list[Descriptor]:
    """Return the fewest columns of labels that tell the rows apart."""
    grades = [c for c, name in names.items() if names_sectors(name)] + candidates(names, "grade")
    lines = []
    for column in names:
        line = _line(grid, rows, names, column)
        if column in grades:
            lines.append(replace(line, rank=1))
        elif np.mean(list(map(looks_numeric, line.texts))) < 0.5 and line.rank < NEVER:
            lines.append(line)
    # A merged cell, such as an exposure class, names the rows down to the next one.
    lines = [
        *(each.filled_forward() for each in lines[:1] if len(lines) > 1),
        *lines[len(lines) > 1 :],
    ]
    if not lines and len(rows) > 1:
        first = next(iter(names), None)
        is_numbered = first is not None and is_whole(grid.cells[rows, first])
        lines = [replace(_line(grid, rows, names, first or 0), rank=1)] if is_numbered else []
    chosen = distinguishing(
        sorted(lines, key=lambda e: len(set(e.texts))), np.zeros(len(rows), int)
    )
    return chosen or [each for each in lines if each.rank == 1][:1]


def _grade_column(grid: Grid, rows: np.ndarray, names: dict[int, str]) -> list[int]:
    found = candidates(names, "grade") or [c for c, name in names.items() if names_sectors(name)]
    advice = name_columns(sector="NAME", otherwise="head it 'grade'")
    if len(found) > 1:
        rivals = list_names(repr(names[column]) for column in found)
        raise grid.error(f"any of {rivals} could be the grade. To choose, {advice}.")
    if not found:
        few = [n for c, n in names.items() if 1 < len(sample(grid.cells[rows, c])) <= len(rows) / 2]
        if few:
            finding = (
                f"All obligors are pooled, though {list_names(map(repr, few))} may hold grades."
            )
            grid.notes.append(doubt(finding, f"To name the grade, {advice}."))
    return found
