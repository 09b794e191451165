"""The rows and the numbers of a loan book, whatever it is read for."""

import re
from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from creditrho.data.totals import is_named_total
from creditrho.errors import list_names, warn
from creditrho.reading.books.columns import find_header, find_roles
from creditrho.reading.default_flags import SET_ASIDE, judged
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.header import column_headings, find_column
from creditrho.reading.tables.names import split_unit, unit_in_cell, words
from creditrho.reading.tables.numbers import BARE, Numbers, looks_numeric, read_numbers
from creditrho.reading.tables.panel import ColumnMapping, mapped_names
from creditrho.reading.tables.roles import is_summary
from creditrho.reading.tables.units import ABOVE_ONE, DIVISORS, Clues, Settled, settle_unit
from creditrho.remedies import tell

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


class BookTable:
    """The grid's notes become warnings. `notes` are of what any reader would have taken."""

    roles: ClassVar[tuple[str, ...]]
    required: ClassVar[tuple[str, ...]]
    #: The role whose cells tell a loan from a total or a note.
    label_role: ClassVar[str]

    def __init__(self, grid: Grid, mapping: ColumnMapping, decimal: str | None) -> None:
        self._grid, self._decimal = grid, decimal
        given = {role: own[0] for role in mapping if (own := mapped_names(mapping, role))}
        header, names = find_header(grid, given.values())
        self._aside = [find_column(names, name) for name in mapped_names(mapping, "other")]
        names = {c: name for c, name in names.items() if c not in self._aside}
        given.pop("other", None)
        body = grid.cells[header + 1 :]
        # Notes and totals leave most cells empty.
        body = body[(body != "").sum(axis=1) >= 4]
        self._roles, self.notes = self._find_roles(names, body, given)
        if absent := [role for role in self.required if role not in self._roles]:
            raise grid.error(f"a book needs the column {list_names(absent)}. {self._add(absent)}")
        self._rows = self._loan_rows(header)
        headings = column_headings(grid, [header], self._rows, numbering=("",))
        self._names = {column: heading.name for column, heading in headings.items()}
        self._title = f"{grid.title}\n{grid.words(range(header))}"
        self._units = grid.cells[header + 1 if self._rows[0] > header + 1 else header]

    def _find_roles(
        self, names: dict[int, str], body: np.ndarray, given: Mapping[str, str]
    ) -> tuple[dict[str, int], list[str]]:
        return find_roles(self._grid, names, body, given, self.roles)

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
        kept = np.arange(len(cells)) > header
        kinds, totals = cells[:, roles[self.label_role]], []
        is_loan = judged(kinds, self._is_loan) == 1
        names = cells[:, roles.get("sector", roles[self.label_role])]
        is_sum = judged(names, lambda cell: bool(_TOTAL.fullmatch(label(cell)))) == 1
        numeric = [roles[role] for role in ("ead", "lgd", "pd") if role in roles]
        for row in np.flatnonzero(kept & (is_sum | ~is_loan)):
            first = next((label(cell) for cell in cells[row] if cell != ""), "")
            has_numbers = any(map(looks_numeric, cells[row, numeric]))
            is_total = (is_summary(first) or is_named_total(first)) and label(kinds[row]) in (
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

    def _check_ranges(
        self, values: Mapping[str, np.ndarray], needed: Mapping[str, np.ndarray | bool]
    ) -> None:
        """Refuse numbers out of range, and missing ones in the loans that `needed` marks."""
        for role, (least, most, wanted) in _RANGES.items():
            if role in values:
                wrong = (values[role] < least) | (values[role] > most)
                wrong |= np.isnan(values[role]) & needed.get(role, False)
                wrong |= values[role] % 1 > 0 if role == "obligors" else False
                self._refuse(self._roles[role], role, wrong, f". Give {wanted}.")

    def _with_other_columns(self, values: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """Return the book's columns in their order, with each role under its own name."""
        columns: dict[str, object] = {}
        for column, name in self._names.items():
            held = {r: values[r] for r in self.roles if r in values and self._roles[r] == column}
            is_aside = column in self._aside or name in values
            kept = name + SET_ASIDE if is_aside else name
            columns |= held or {kept: pd.Series(self._cells(column)).infer_objects()}
        return pd.DataFrame(columns)

    def say_how_it_was_read(self, frame: pd.DataFrame, is_file: bool) -> None:
        """Warn of the grid's notes, tell of the others, and keep them all with the frame."""
        grid = self._grid
        for note in dict.fromkeys(grid.notes):
            warn(f"{grid.name}: {note}")
        if is_file:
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
