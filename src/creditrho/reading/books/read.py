"""Reading a loan book."""

import re
import warnings
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.data.totals import is_named_total
from creditrho.errors import DataWarning, list_names, unknown_name
from creditrho.notes import Note
from creditrho.reading.books.columns import ROLES, class_named, find_header, find_roles
from creditrho.reading.books.completion import completed
from creditrho.reading.default_flags import (
    SET_ASIDE,
    default_kind,
    how_to_settle,
    in_default,
    judged,
    yes_or_no,
)
from creditrho.reading.tables.advice import give, name_columns, reading_with
from creditrho.reading.tables.grid import Grid, label, labels
from creditrho.reading.tables.header import column_headings, find_column
from creditrho.reading.tables.names import key, split_unit, unit_in_cell, units_named, words
from creditrho.reading.tables.numbers import BARE, Numbers, looks_numeric, read_numbers
from creditrho.reading.tables.panel import ColumnMapping, checked_mapping, mapped_names
from creditrho.reading.tables.roles import is_summary
from creditrho.reading.tables.sources import Source, open_table
from creditrho.reading.tables.units import (
    ABOVE_ONE,
    DIVISORS,
    Clues,
    Settled,
    check_unit,
    settle_unit,
)
from creditrho.remedies import tell
from creditrho.theory.basel import CLASSES, DEFAULT_MATURITY

_TOTAL = re.compile(r"(?:sub-? ?|grand )?total", flags=re.IGNORECASE)
_REQUIRED = ("exposure_class", "ead", "lgd", "pd")
# The range of each number, and how to say it.
_RANGES = {
    "ead": (0, np.inf, "an amount of 0 or more"),
    "lgd": (0, 1, "a share from 0 to 100%"),
    "pd": (0, 1, "a probability from 0 to 100%"),
    "elbe": (0, 1, "a share from 0 to 100%"),
    "maturity": (0, 100, "years, from 0 to 100"),
    "sales": (0, 1e6, "yearly sales in € million"),
    "obligors": (1, 1e12, "a whole number of 1 or more"),
}
# The words for another unit than a role's own, and how many of it make one.
_OTHER_UNITS: dict[str, dict[str, float]] = {
    "maturity": {"months?|mos?|mths?|monate|mois|meses": 12, "days?": 365},
    "sales": {
        "thousands?|000s?|[kt]eur|k": 1e3,
        "billions?|bn": 1e-3,
        "m|mn|mio|millions?|meur": 1,
        "eur|euros?|usd|gbp|chf": 1e6,
    },
}


def read_book(
    source: Source,
    *,
    unit: Literal["percent", "fraction", "bp"] | None = None,
    columns: ColumnMapping | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    exposure_class: str | None = None,
    lgd: float | None = None,
    as_of: object = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """A book with exposure_class, ead, lgd and pd, from any source that `read` takes.

    Sector, maturity (years), sales (€ million), obligors (equal names in a row), elbe (the best
    estimate of a defaulted loan's loss) and short_term are optional; other columns are kept as
    they are. A default flag or status sets pd to 1. `unit` is that of pd, and `columns` maps the
    names above, default, and other (to be left out) to odd ones. Shares come back as fractions,
    and `attrs["notes"]` says what was taken.

    `exposure_class` and `lgd` (a fraction) give one value to every loan. Maturity dates count from
    the day `as_of`, or else from the book's own reporting date; `dayfirst` says how to read them.
    """
    check_unit(unit)
    with reading_with("read_book"):
        grid = open_table(source, sheet, encoding)
        mapping = checked_mapping(columns, ROLES)
        grid, mapping = completed(grid, mapping, exposure_class, lgd, as_of, dayfirst)
        book = _Book(grid, mapping, decimal)
        frame = book.frame(unit)
    for note in dict.fromkeys(grid.notes):
        warnings.warn(f"{grid.name}: {note}", DataWarning, stacklevel=2)
    if not isinstance(source, pd.DataFrame):
        tell(f"{grid.name}: {note}" for note in book.notes)
    frame.attrs["notes"] = (*book.notes, *dict.fromkeys(grid.notes))
    return frame


class _Book:
    """The grid's notes become warnings. `notes` are of what any reader would have taken."""

    def __init__(self, grid: Grid, mapping: ColumnMapping, decimal: str | None) -> None:
        self._grid, self._decimal = grid, decimal
        given = {role: own[0] for role in mapping if (own := mapped_names(mapping, role))}
        header, names = find_header(grid, given.values())
        self._aside = [find_column(names, name) for name in mapped_names(mapping, "other")]
        names = {c: name for c, name in names.items() if c not in self._aside}
        given.pop("other", None)
        body = grid.cells[header + 1 :]
        # Notes and totals leave most cells empty.
        body = body[(body != "").sum(axis=1) >= len(_REQUIRED)]
        self._roles, self.notes = find_roles(grid, names, body, given)
        if absent := [role for role in _REQUIRED if role not in self._roles]:
            advice = name_columns(
                **dict.fromkeys(absent, "NAME"), otherwise="rename the one that holds it"
            )
            for role, example in (("exposure_class", "corporate"), ("lgd", 0.45)):
                if role in absent:
                    advice += f"; for one {role} throughout, "
                    advice += give(role, example, otherwise="fill a column with it")
            raise grid.error(f"a book needs the column {list_names(absent)}. Add it, or {advice}.")
        self._rows = self._loan_rows(header)
        headings = column_headings(grid, [header], self._rows, numbering=("",))
        self._names = {column: heading.name for column, heading in headings.items()}
        self._title = f"{grid.title}\n{grid.words(range(header))}"
        self._units = grid.cells[header + 1 if self._rows[0] > header + 1 else header]
        unused = [
            n
            for c, n in names.items()
            if re.search("matur|tenor|^m$", key(n)) and not n.endswith(SET_ASIDE)
        ]
        if unused and "maturity" not in self._roles:
            grid.notes.append(
                Note(
                    f"{unused[0]!r} is not used, so every maturity is {DEFAULT_MATURITY} years.",
                    "Give years in a column named maturity; or, to count dates from a day, "
                    f"{give('as_of', 'DATE', otherwise='add a column reporting_date')}.",
                )
            )

    def _loan_rows(self, header: int) -> np.ndarray:
        """The rows below the header, less empty ones, notes, totals and repeated headers."""
        cells, roles = self._grid.cells, self._roles
        kept = np.arange(len(cells)) > header
        classes, totals = cells[:, roles["exposure_class"]], []
        is_loan = judged(classes, lambda cell: bool(class_named(label(cell)))) == 1
        names = cells[:, roles.get("sector", roles["exposure_class"])]
        is_sum = judged(names, lambda cell: bool(_TOTAL.fullmatch(label(cell)))) == 1
        for row in np.flatnonzero(kept & (is_sum | ~is_loan)):
            first = next((label(cell) for cell in cells[row] if cell != ""), "")
            has_numbers = any(looks_numeric(cells[row, roles[r]]) for r in ("ead", "lgd", "pd"))
            is_total = (is_summary(first) or is_named_total(first)) and label(classes[row]) in (
                "",
                first,
            )
            is_total = has_numbers and (is_total or (is_sum[row] and not is_sum[is_loan].all()))
            kept[row] = has_numbers and not is_total
            totals += [self._grid.place(int(row), 0)] if is_total else []
        if totals:
            self._grid.notes.append(f"Skipped the total in {list_names(totals)}.")
        if not kept.any():
            raise self._grid.error("there is a header but no loan. Add a row for each.")
        return np.flatnonzero(kept)

    def _cells(self, column: int) -> np.ndarray:
        return self._grid.cells[self._rows, column]

    def _refuse(self, column: int, name: str, where: np.ndarray, problem: str) -> None:
        if where.any():
            row = self._rows[where.argmax()]
            cell = label(self._grid.cells[row, column]) or "missing"
            raise self._grid.error(f"{name} is {cell}{problem}", row, column)

    def frame(self, unit: str | None) -> pd.DataFrame:
        roles, (flagged, doubts) = self._roles, self._defaults()
        values = {"exposure_class": self._classes()} | self._shares(unit, flagged)
        for doubted, column, kind in doubts:
            name = self._names[column]
            problem = f", so the loan may be in default. {how_to_settle(name, kind)}"
            self._refuse(column, repr(name), doubted & (values["pd"] != 1), problem)
        if "sector" in roles:
            values["sector"] = labels(self._cells(roles["sector"]))
        if "short_term" in roles:
            answers = judged(self._cells(roles["short_term"]), yes_or_no)
            advice = name_columns(other=self._names[roles["short_term"]], otherwise="delete it")
            problem = f". Give 1 or 0; or, to leave the column out, {advice}."
            self._refuse(roles["short_term"], "short_term", np.isnan(answers), problem)
            if answers.any():
                self.notes.append(
                    Note(
                        f"short_term lifts the one-year floor on maturity for {answers.sum():.0f} "
                        "of "
                        "the loans.",
                        f"To leave it out, {advice}.",
                    )
                )
            values["short_term"] = answers == 1
        for role in ("ead", "maturity", "sales", "obligors"):
            if role in roles:
                values[role] = self._amounts(role)
        for role, (least, most, wanted) in _RANGES.items():
            if role in values:
                wrong = (values[role] < least) | (values[role] > most)
                wrong |= np.isnan(values[role]) if role in _REQUIRED else False
                wrong |= values[role] % 1 > 0 if role == "obligors" else False
                self._refuse(roles[role], role, wrong, f". Give {wanted}.")
        columns: dict[str, object] = {}
        for column, name in self._names.items():
            held = {
                role: values[role] for role in ROLES if role in values and roles[role] == column
            }
            is_aside = column in self._aside or name in values
            kept = name + SET_ASIDE if is_aside else name
            columns |= held or {kept: pd.Series(self._cells(column)).infer_objects()}
        return pd.DataFrame(columns)

    def _defaults(self) -> tuple[np.ndarray, list[tuple[np.ndarray, int, str]]]:
        """The loans that are marked as in default; and by column, those that may be."""
        taken = [*self._roles.values(), *self._aside]
        kinds = {
            c: default_kind(name, self._cells(c))
            for c, name in self._names.items()
            if c not in taken
        }
        if (given := self._roles.get("default")) is not None:
            is_stage = default_kind(self._names[given], self._cells(given)) == "stage"
            kinds = {given: "stage" if is_stage else "flag"}
        answers = {c: in_default(kind, self._cells(c)) for c, kind in kinds.items() if kind}
        flagged = np.zeros(len(self._rows), dtype=bool)
        for column, answer in answers.items():
            if count := (answer == 1).sum():
                flagged |= answer == 1
                advice = name_columns(other=self._names[column], otherwise="delete it")
                self.notes.append(
                    Note(
                        f"{self._names[column]!r} puts {count} of the loans in default, with a PD "
                        "of 1.",
                        f"To leave it out, {advice}.",
                    )
                )
        # A plain flag has the last word on what other columns only suggest.
        sure = [column for column in answers if kinds[column] in ("flag", "inverse")]
        doubts = [(np.isnan(answers[c]), c, str(kinds[c])) for c in sure or answers]
        return flagged, doubts

    def _classes(self) -> np.ndarray:
        column = self._roles["exposure_class"]
        codes, names = pd.factorize(labels(self._cells(column)))
        for code, name in enumerate(names):
            if not class_named(name):
                advice = str(unknown_name("class", name, CLASSES)).partition(f"{name!r}. ")[2]
                self._refuse(column, "exposure_class", codes == code, f". {advice}")
        return np.array(list(map(class_named, names)), dtype=object)[codes]

    def _numbers(self, role: str, rows: np.ndarray) -> Numbers:
        expect: Literal["counts", "rates", "any"] = "any" if role in ("ead", "sales") else "rates"
        expect = "counts" if role == "obligors" else expect
        found = read_numbers(self._grid, rows[:, None], self._roles[role], self._decimal, expect)
        # LGD and PD come first, and their decimal mark settles an amount such as 1,500.
        self._decimal = found.point
        return found

    def _amounts(self, role: str) -> np.ndarray:
        numbers, column = self._numbers(role, self._rows), self._roles[role]
        numbers.refuse(numbers.marks != BARE, f". Give {_RANGES[role][2]}.", role)
        name = self._names[column]
        text = words(f"{name} {self._units[column]}".replace("€", " eur "))
        sizes = _OTHER_UNITS.get(role, {}).items()
        size = next((size for unit, size in sizes if re.search(rf"\b(?:{unit})\b", text)), 1)
        if size != 1:
            self._grid.notes.append(
                f"{name!r} is not used as it stands, but divided by {size:,.10g}. If that is "
                f"wrong, give {_RANGES[role][2]}, in a column named {role}."
            )
        return numbers.values[:, 0] / size

    def _shares(self, given: str | None, flagged: np.ndarray) -> dict[str, np.ndarray]:
        """lgd, pd and elbe as fractions. That is a book's plain form, if its LGD is in it."""
        implied: tuple[str, str] | None = ("fraction", "")
        lgd = self._share("lgd", self._rows, None, implied, "")
        implied = implied if lgd.unit == "fraction" else None
        title = self._title if re.search(r"\bPDs?\b", self._title, re.IGNORECASE) else ""
        is_doubted = units_named(self._title) - {"fraction"}
        rows = np.where(flagged, -1, self._rows)
        pds = self._share("pd", rows, given, None if is_doubted else implied, title)
        shares = {"lgd": lgd.fractions[:, 0], "pd": np.where(flagged, 1.0, pds.fractions[:, 0])}
        if "elbe" in self._roles:
            shares["elbe"] = self._share("elbe", self._rows, None, implied, "").fractions[:, 0]
        return shares

    def _share(
        self,
        role: str,
        rows: np.ndarray,
        given: str | None,
        implied: tuple[str, str] | None,
        title: str,
    ) -> Settled:
        column = self._roles[role]
        headed = split_unit(self._names[column])[1] or unit_in_cell(label(self._units[column]))
        clues = Clues(given, [headed if headed in DIVISORS else None], title, implied, role)
        settled = settle_unit(self._numbers(role, rows), clues)
        if settled.reason == ABOVE_ONE:
            self._grid.notes.append(f"{role} was read in percent, since values are above 1.")
        return settled
