"""Reading a loan book."""

import re
import warnings
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.data.reader.grid import Grid, label
from creditrho.data.reader.header import column_names, find_column
from creditrho.data.reader.names import key, split_unit, units_named
from creditrho.data.reader.numbers import BARE, BASIS_POINTS, PERCENT, looks_numeric, read_numbers
from creditrho.data.reader.sources import Source, from_source
from creditrho.data.reader.units import ASK, DIVISORS, as_fractions, check_unit
from creditrho.errors import DataWarning, InputError, list_names, unknown_name
from creditrho.theory.basel import CLASSES

_ALIASES = {
    "sector": "sector segment portfolio",
    "exposure_class": "exposureclass assetclass class",
    "ead": "ead exposureatdefault exposure",
    "lgd": "lgd lossgivendefault",
    "pd": "pd probabilityofdefault",
    "maturity": "maturity effectivematurity maturityyears remainingmaturity residualmaturity",
    "sales": "sales turnover annualsales annualturnover",
    "obligors": "obligors",
    "elbe": "elbe bestestimateel bestestimateofel elbestestimate",
}
_REQUIRED = ("sector", "exposure_class", "ead", "lgd", "pd")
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


def read_book(
    source: Source,
    *,
    unit: Literal["percent", "fraction", "bp"] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A book with sector, exposure_class, ead, lgd and pd, from any source that `read` takes.

    Maturity (years), sales (€ million), obligors (equal names in a row) and elbe (the best
    estimate of a defaulted loan's loss) are optional; other columns are kept as they are. `unit`
    is that of pd, and `columns` maps the names above to odd ones. Shares come back as fractions.
    """
    check_unit(unit)
    for role in columns or {}:
        if role not in _ALIASES:
            raise unknown_name("role in the column mapping:", role, _ALIASES)

    def interpret(grid: Grid) -> pd.DataFrame:
        book = _Book(grid, columns or {}, decimal).frame(unit)
        for note in grid.notes:
            warnings.warn(f"{grid.name}: {note}", DataWarning, stacklevel=4)
        return book

    return from_source(source, interpret, sheet, encoding)


def _roles(names: dict[int, str], mapping: Mapping[str, str]) -> dict[str, int]:
    """The column of each role; where several would do, the one with the earliest alias."""
    keys = {key(split_unit(name)[0]): column for column, name in reversed(names.items())}
    roles = {role: find_column(names, name) for role, name in mapping.items()}
    for role, aliases in _ALIASES.items():
        found = [keys[a] for a in aliases.split() if a in keys and keys[a] not in roles.values()]
        if found:
            roles.setdefault(role, found[0])
    return roles


class _Book:
    def __init__(self, grid: Grid, mapping: Mapping[str, str], decimal: str | None) -> None:
        self._grid, self._decimal = grid, decimal
        top = [dict(enumerate(map(label, row))) for row in grid.cells[:60]]
        header = max(range(len(top)), key=lambda row: len(_roles(top[row], {})), default=0)
        self._roles = _roles(top[header], mapping) if top else {}
        if absent := [role for role in _REQUIRED if role not in self._roles]:
            raise grid.error(
                f"a book needs the column {list_names(absent)}. Add it, or name the column that "
                f"holds it, as in --column {absent[0]}=NAME."
            )
        self._rows = self._loan_rows(header)
        self._names = column_names(grid, header, self._rows, numbering=("",))
        self._title = f"{grid.title}\n{grid.words(range(header))}"
        unused = [name for name in self._names.values() if re.search("matur|tenor|^m$", key(name))]
        if unused and "maturity" not in self._roles:
            grid.notes.append(
                f"{unused[0]!r} is not used, so every maturity is 2.5 years. Give years in a "
                "column named maturity."
            )

    def _loan_rows(self, header: int) -> np.ndarray:
        """The rows below the header, less empty ones, notes, totals and repeated headers."""
        cells, roles = self._grid.cells, self._roles
        kept = np.arange(len(cells)) > header
        classes, totals = cells[:, roles["exposure_class"]], []
        for row in np.flatnonzero(kept & ((classes == "") | (classes == classes[header]))):
            first = next((label(cell) for cell in cells[row] if cell != ""), "")
            has_numbers = any(looks_numeric(cells[row, roles[r]]) for r in ("ead", "lgd", "pd"))
            is_total = has_numbers and key(first) in ("total", "sum", "grandtotal", "subtotal")
            kept[row] = has_numbers and not is_total
            totals += [self._grid.place(int(row), 0)] if is_total else []
        if totals:
            self._grid.notes.append(f"Skipped the total in {list_names(totals)}.")
        if not kept.any():
            raise self._grid.error("there is a header but no loan. Add a row for each.")
        return np.flatnonzero(kept)

    def _error(self, role: str, where: np.ndarray, problem: str) -> InputError:
        row, column = self._rows[where.argmax()], self._roles[role]
        cell = label(self._grid.cells[row, column])
        return self._grid.error(f"{role} is {cell or 'missing'}{problem}", row, column)

    def frame(self, unit: str | None) -> pd.DataFrame:
        values = {"sector": self._labels("sector"), "exposure_class": self._classes()}
        values["lgd"], lgd_unit = self._shares("lgd", None, None)
        values["pd"] = self._shares("pd", unit, lgd_unit)[0]
        if "elbe" in self._roles:
            values["elbe"] = self._shares("elbe", None, lgd_unit)[0]
        for role in ("ead", "maturity", "sales", "obligors"):
            if role in self._roles:
                values[role], marks = self._numbers(role)
                if (marks != BARE).any():
                    raise self._error(role, marks != BARE, f". Give {_RANGES[role][2]}.")
        for role in _RANGES.keys() & values.keys():
            least, most, wanted = _RANGES[role]
            wrong = (values[role] < least) | (values[role] > most)
            wrong |= np.isnan(values[role]) if role in _REQUIRED else False
            wrong |= values[role] % 1 > 0 if role == "obligors" else False
            if wrong.any():
                raise self._error(role, wrong, f". Give {wanted}.")
        role_of = {column: role for role, column in self._roles.items()}
        return pd.DataFrame(
            {
                role_of.get(column, name): values[role_of[column]]
                if column in role_of
                else pd.Series(self._grid.cells[self._rows, column]).infer_objects()
                for column, name in self._names.items()
            }
        )

    def _labels(self, role: str) -> np.ndarray:
        codes, cells = pd.factorize(self._grid.cells[self._rows, self._roles[role]])
        names = np.array([label(cell) for cell in cells], dtype=object)
        if (blank := (names == "")[codes]).any():
            raise self._error(role, blank, ". Name it on every row.")
        return names[codes]

    def _classes(self) -> np.ndarray:
        codes, names = pd.factorize(self._labels("exposure_class"))
        known = {key(name): name for name in CLASSES}
        for code, name in enumerate(names):
            if key(name) not in known:
                raise self._error("exposure_class", codes == code, f". {_advice(name)}")
        return np.array([known[key(name)] for name in names], dtype=object)[codes]

    def _numbers(self, role: str) -> tuple[np.ndarray, np.ndarray]:
        expect: Literal["counts", "rates", "any"] = "any" if role in ("ead", "sales") else "rates"
        expect = "counts" if role == "obligors" else expect
        found = read_numbers(self._grid, self._rows, [self._roles[role]], self._decimal, expect)
        # LGD and PD come first, and their decimal mark settles an amount such as 1,500.
        self._decimal = found.point
        return found.values[:, 0], found.marks[:, 0]

    def _shares(self, role: str, given: str | None, lgd_unit: str | None) -> tuple[np.ndarray, str]:
        """As fractions, with the unit of bare numbers. A book's plain form is fractions."""
        values, marks = self._numbers(role)
        bare = (marks == BARE) & (values > 0)
        unit = given or split_unit(self._names[self._roles[role]])[1]
        titled = units_named(self._title) - {"fraction"} if role == "pd" else set()
        if unit is None and len(titled) == 1 and re.search(r"\bPDs?\b", self._title, re.IGNORECASE):
            unit = max(titled)
        remedy = f'Write it with a % sign, or head it "{role} (%)".'
        remedy += f" Or: {ASK}" if role == "pd" else ""
        if unit is None and bare.any():
            large = bare & (values > 1)
            if role == "lgd":
                doubtful = large & ((bare & ~large).any() or (values[bare] <= 2).all())
            elif lgd_unit == "fraction" and not titled:
                doubtful = large
            else:
                doubtful = bare & (not large.any())
            if (marks != BARE).any():
                doubtful = bare
            if doubtful.any():
                raise self._error(role, doubtful, f", a fraction or a percentage? {remedy}")
            unit = "percent" if large.any() else "fraction"
            if large.any():
                self._grid.notes.append(f"{role} was read in percent, since values are above 1.")
        divisor = np.select(
            [marks == PERCENT, marks == BASIS_POINTS], [100, 10_000], DIVISORS[unit or "percent"]
        )
        return as_fractions(values, divisor), unit or "percent"


def _advice(name: str) -> str:
    return str(unknown_name("exposure class", name, CLASSES)).partition(f"{name!r}. ")[2]
