"""The rows and the numbers of a loan book, whatever it is read for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from creditrho.data.totals import is_named_total
from creditrho.errors import InputError, list_names, unknown_name, warn
from creditrho.reading.books.columns import VOCABULARY, class_named, find_roles
from creditrho.reading.books.cross_checks import cross_check
from creditrho.reading.books.dates import find_dates, read_dates
from creditrho.reading.default_flags import SET_ASIDE, judged
from creditrho.reading.records.ledger import grid_ledger
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.columns import Columns, header_row, names_in
from creditrho.reading.tables.dates import DateOptions
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.header import column_headings
from creditrho.reading.tables.names import split_unit, unit_in_cell, units_named, words
from creditrho.reading.tables.numbers import BARE, Numbers, looks_numeric, read_numbers
from creditrho.reading.tables.panel import ColumnMapping, checked_mapping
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
from creditrho.theory.basel import CLASSES

_TOTAL = re.compile(r"(?:sub-? ?|grand )?total", flags=re.IGNORECASE)
# The range of each number, and how to say it.
_RANGES = {
    "ead": (0, np.inf, "an amount of 0 or more"),
    "lgd": (0, 1, "a share from 0 to 100%"),
    "pd": (0, 1, "a probability from 0 to 100%"),
    "elbe": (0, 1, "a share from 0 to 100%"),
    "eir": (-0.1, 1, "a yearly rate from -10% to 100%"),
    "maturity": (0, 100, "years, from 0 to 100"),
    "sales": (0, 1e6, "yearly sales in € million"),
    "obligors": (1, 1e12, "a whole number of 1 or more"),
}
# The words for another unit than a role's own, and how many of it make one.
_OTHER_UNITS: dict[str, dict[str, float]] = {
    "maturity": {"months?|mos?|mths?|monate|mois|meses": 12, "days?": 365}
    | {"quarters?|qtrs?": 4, "weeks?|wks?": 365.25 / 7},
    "sales": {
        "thousands?|000s?|[kt]eur|k": 1e3,
        "billions?|bn": 1e-3,
        "m|mn|mio|millions?|meur": 1,
        "eur|euros?|usd|gbp|chf": 1e6,
    },
}


#: The roles for which one value can serve all loans, with an example of each.
_FOR_ALL_LOANS = {"exposure_class": "corporate", "lgd": 0.45}


@dataclass(frozen=True)
class BookOptions:
    """What the user has said of a book. `read_book` explains each field."""

    unit: str | None = None
    columns: ColumnMapping | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    exposure_class: str | None = None
    lgd: float | None = None
    as_of: object = None
    dayfirst: bool | None = None

    def __post_init__(self) -> None:
        check_unit(self.unit)
        if self.exposure_class is not None and not class_named(str(self.exposure_class)):
            raise unknown_name("class", self.exposure_class, CLASSES)
        if self.lgd is not None and not (isinstance(self.lgd, Real) and 0 <= self.lgd <= 1):
            raise InputError(f"The LGD is {self.lgd!r}. Give a fraction: 45% is 0.45.")


class BookTable:
    """The grid's notes become warnings. `notes` are of what any reader would have taken."""

    roles: tuple[str, ...]
    required: tuple[str, ...]
    #: The role whose cells tell a loan from a total or a note.
    label_role: ClassVar[str]
    #: Whether the reporting date matters beyond the maturities that count from it.
    needs_day: ClassVar[bool] = False

    def __init__(self, source: Source, said: BookOptions) -> None:
        self._grid = grid = open_table(source, said.sheet, said.encoding)
        self._decimal, self._is_file = said.decimal, not isinstance(source, pd.DataFrame)
        mapping = checked_mapping(said.columns, (*self.roles, "loan", "reporting_date", "other"))
        dates = DateOptions(said.dayfirst)
        dates = dates if said.as_of is None else replace(dates, as_of=dates.day(said.as_of))
        header = header_row(grid, VOCABULARY, mapping)
        names = names_in(grid, header) if len(grid.cells) else {}
        self._roles = roles = Columns(grid, names, mapping, VOCABULARY)
        # Notes and totals leave most cells empty.
        is_full = (grid.cells[header + 1 :] != "").sum(axis=1) >= min(4, len(names))
        full = header + 1 + np.flatnonzero(is_full)
        #: The values that come from no column as it stands: the user's, and years from dates.
        self._supplied: dict[str, Any] = {
            role: getattr(said, role) for role in _FOR_ALL_LOANS if getattr(said, role) is not None
        }
        for role in self._supplied:
            self._set_aside(role, roles.named(role))
        self.notes = self._find_roles(grid.cells[full[:: len(full) // 50_000 + 1]])
        find_dates(roles, grid_ledger(grid, names, full[:200]), dates)
        if said.as_of is not None and not self.needs_day and "maturity_date" not in roles:
            raise grid.error("a day is given to count maturities from, but no column dates them.")
        if "maturity_date" in roles:
            self._set_aside("maturity", [])
            self._supplied["maturity"] = None
        if absent := [role for role in self.required if role not in {*roles, *self._supplied}]:
            raise grid.error(f"a book needs the column {list_names(absent)}. {self._add(absent)}")
        self._rows = self._loan_rows(header)
        headings = column_headings(grid, [header], self._rows, numbering=("",))
        self._names = roles.names = {column: each.name for column, each in headings.items()}
        self._title = f"{grid.title}\n{grid.words(range(header))}"
        self._units = grid.cells[header + 1 if self._rows[0] > header + 1 else header]
        self._loans = grid_ledger(grid, self._names, self._rows)
        cross_check(roles, self._loans, dates, self.needs_day)
        self.day, years = read_dates(roles, self._loans, dates, self.needs_day)
        self._supplied |= {} if years is None else {"maturity": years}

    def _set_aside(self, role: str, otherwise: list[int]) -> None:
        """Let a supplied value win over the book's column, which is kept under another name."""
        self._roles.aside += [self._roles.pop(role)] if role in self._roles else otherwise

    def _find_roles(self, body: np.ndarray) -> list[str]:
        wanted = [role for role in self.roles if role not in self._supplied]
        return find_roles(self._roles, body, wanted)

    def _add(self, absent: list[str]) -> str:
        roles = dict.fromkeys(absent, "NAME")
        advice = name_columns(**roles, otherwise="rename the one that holds it")
        for role in (role for role in _FOR_ALL_LOANS if role in absent):
            advice += f"; for one {role} throughout, "
            advice += give(role, _FOR_ALL_LOANS[role], otherwise="fill a column with it")
        return f"Add it, or {advice}."

    def _is_loan(self, cell: object) -> bool:
        """Say whether this cell of the label's column is that of a loan."""
        raise NotImplementedError

    def _loan_rows(self, header: int) -> np.ndarray:
        """The rows below the header, less empty ones, notes, totals and repeated headers."""
        cells, roles = self._grid.cells, self._roles
        kept, totals = np.arange(len(cells)) > header, []
        if self.label_role in roles:
            kinds = cells[:, roles[self.label_role]]
            is_loan = judged(kinds, self._is_loan) == 1
        else:
            # Without a column of labels, only its first cell can show a row to be a total.
            kinds = cells[np.arange(len(cells)), (cells != "").argmax(axis=1)]
            is_loan = judged(cells[:, roles["ead"]], looks_numeric) == 1
            is_loan &= judged(kinds, lambda cell: is_named_total(label(cell))) == 0
        names = cells[:, roles["sector"]] if "sector" in roles else kinds
        is_sum = judged(names, lambda cell: bool(_TOTAL.fullmatch(label(cell)))) == 1
        numeric = [roles[role] for role in ("ead", "lgd", "pd") if role in roles]
        # A spreadsheet's total may have added up the stages too, but it names no sector.
        for row in np.flatnonzero(is_loan & (names == "")):
            is_sum[row] = is_named_total(label(cells[row][cells[row] != ""][0]))
        for row in np.flatnonzero(kept & (is_sum | ~is_loan)):
            first = next((label(cell) for cell in cells[row] if cell != ""), "")
            has_numbers = any(map(looks_numeric, cells[row, numeric]))
            is_unlabelled = label(kinds[row]) in ("", first) or names[row] == ""
            is_total = (is_summary(first) or is_named_total(first)) and is_unlabelled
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

    def _check_ranges(
        self, values: Mapping[str, np.ndarray], needed: Mapping[str, np.ndarray | bool]
    ) -> None:
        """Refuse numbers out of range, and missing ones in the loans that `needed` marks."""
        for role, (least, most, wanted) in _RANGES.items():
            if role in values:
                wrong = (values[role] < least) | (values[role] > most)
                wrong |= np.isnan(values[role]) & needed.get(role, False)
                wrong |= values[role] % 1 > 0 if role == "obligors" else False
                column = self._roles.get(role, self._roles.get("maturity_date", 0))
                self._refuse(column, role, wrong, f". Give {wanted}.")

    def _with_other_columns(self, values: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """Return the book's columns in their order, with each role under its own name."""
        columns: dict[str, object] = {}
        for column, name in self._names.items():
            held = {
                r: values[r] for r in self.roles if r in values and self._roles.get(r) == column
            }
            is_aside = column in self._roles.aside or name in values
            kept = name + SET_ASIDE if is_aside else name
            columns |= held or {kept: pd.Series(self._cells(column)).infer_objects()}
        frame = pd.DataFrame(columns | {role: values[role] for role in self._supplied})
        self._say_how_it_was_read(frame)
        return frame

    def _say_how_it_was_read(self, frame: pd.DataFrame) -> None:
        """Warn of the grid's notes, tell of the others, and keep them all with the frame."""
        grid = self._grid
        if unused := self._roles.free:
            self.notes.append(
                f"Columns that are kept, and not used: {list_names(unused.values(), 30)}."
            )
        for note in dict.fromkeys(grid.notes):
            warn(f"{grid.name}: {note}")
        if self._is_file:
            tell(f"{grid.name}: {note}" for note in self.notes)
        frame.attrs["notes"] = (*self.notes, *dict.fromkeys(grid.notes))

    def _numbers(self, role: str, rows: np.ndarray) -> Numbers:
        expect: Literal["counts", "rates", "any"] = "any" if role in ("ead", "sales") else "rates"
        expect = "counts" if role == "obligors" else expect
        found = read_numbers(self._grid, rows[:, None], self._roles[role], self._decimal, expect)
        # LGD and PD come first, and their decimal mark settles an amount such as 1,500.
        self._decimal = found.point
        return found

    def _amounts(self, role: str) -> np.ndarray:
        if role in self._supplied:
            return self._supplied[role]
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

    def _pd_share(
        self, rows: np.ndarray, given: str | None, implied: tuple[str, str] | None
    ) -> np.ndarray:
        """Return the PDs of these rows as fractions. A row of -1 is left out."""
        title = self._title if re.search(r"\bPDs?\b", self._title, re.IGNORECASE) else ""
        is_doubted = units_named(self._title) - {"fraction"}
        return self._share("pd", rows, given, None if is_doubted else implied, title).fractions[
            :, 0
        ]

    def _share(
        self,
        role: str,
        rows: np.ndarray,
        given: str | None,
        implied: tuple[str, str] | None,
        title: str,
    ) -> Settled:
        if role in self._supplied:
            return Settled(np.full((len(rows), 1), float(self._supplied[role])), "fraction", "", "")
        column = self._roles[role]
        headed = split_unit(self._names[column])[1] or unit_in_cell(label(self._units[column]))
        clues = Clues(given, [headed if headed in DIVISORS else None], title, implied, role)
        settled = settle_unit(self._numbers(role, rows), clues)
        if settled.reason == ABOVE_ONE:
            self._grid.notes.append(f"{role} was read in percent, since values are above 1.")
        return settled
