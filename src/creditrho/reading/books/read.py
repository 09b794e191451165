"""Reading a loan book for its capital."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.errors import unknown_name
from creditrho.notes import Note
from creditrho.reading.books.columns import CAPITAL_ROLES, class_named
from creditrho.reading.books.table import BookOptions, BookTable
from creditrho.reading.default_flags import (
    SET_ASIDE,
    default_kind,
    how_to_settle,
    in_default,
    judged,
    yes_or_no,
)
from creditrho.reading.tables.advice import give, name_columns, reading_with
from creditrho.reading.tables.grid import label, labels
from creditrho.reading.tables.names import key
from creditrho.reading.tables.panel import ColumnMapping
from creditrho.reading.tables.sources import Source
from creditrho.theory.basel import CLASSES, DEFAULT_MATURITY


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
    """Read and check a loan book for capital.

    Parameters
    ----------
    source : path or DataFrame
        A row for each loan or pool, with `exposure_class`, `ead`, `lgd` and `pd`. It may have
        `sector`, `maturity` in years, `sales` in € million, `obligors` (the equal names in a row),
        `short_term`, and `elbe` (the best estimate of a defaulted loan's loss). A default flag or
        status sets the PD to 1.
    unit : {"percent", "fraction", "bp"}, optional
        That of the PDs, where the file leaves it open.
    columns : mapping of role to column name, optional
        The roles are the names above, default, loan (its id), reporting_date, and other
        (to be left out).
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    encoding : str, optional
        That of a text file, such as "cp1250", where it is not detected.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    exposure_class : str, optional
        One class for every loan.
    lgd : float, optional
        One LGD for every loan, as a fraction.
    as_of : date or str, optional
        The day from which maturity dates count. By default it is the book's own reporting date.
    dayfirst : bool, optional
        Whether 01/02/2020 is in February, where the file leaves it open.

    Returns
    -------
    pandas.DataFrame
        The book, with each role under its own name and its shares as fractions. Other columns are
        kept, and ``attrs["notes"]`` says what was taken.

    Examples
    --------
    >>> len(cr.read_book("example:book"))
    6
    """
    said = BookOptions(
        unit, columns, sheet, encoding, decimal, exposure_class, lgd, as_of, dayfirst
    )
    with reading_with("read_book"):
        return _Book(source, said).frame(unit)


class _Book(BookTable):
    roles = (*CAPITAL_ROLES, "default")
    required = ("exposure_class", "ead", "lgd", "pd")
    label_role = "exposure_class"

    def _note_unused_maturity(self) -> None:
        names = self._roles.free.values()
        unused = [
            n for n in names if re.search("matur|tenor|^m$", key(n)) and not n.endswith(SET_ASIDE)
        ]
        if unused and "maturity" not in {*self._roles, *self._supplied}:
            self._grid.notes.append(
                Note(
                    f"{unused[0]!r} is not used, so every maturity is {DEFAULT_MATURITY} years.",
                    "Give years in a column named maturity; or, to count dates from a day, "
                    f"{give('as_of', 'DATE', otherwise='add a column reporting_date')}.",
                )
            )

    def _is_loan(self, cell: object) -> bool:
        return bool(class_named(label(cell)))

    def frame(self, unit: str | None) -> pd.DataFrame:
        self._note_unused_maturity()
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
            if role in roles or role in self._supplied:
                values[role] = self._amounts(role)
        self._check_ranges(values, dict.fromkeys(self.required, True))
        return self._with_other_columns(values)

    def _defaults(self) -> tuple[np.ndarray, list[tuple[np.ndarray, int, str]]]:
        """The loans that are marked as in default; and by column, those that may be."""
        kinds = {c: default_kind(name, self._cells(c)) for c, name in self._roles.free.items()}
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
        if (given := self._supplied.get("exposure_class")) is not None:
            return np.full(len(self._rows), class_named(str(given)), dtype=object)
        column = self._roles["exposure_class"]
        codes, names = pd.factorize(labels(self._cells(column)))
        for code, name in enumerate(names):
            if not class_named(name):
                advice = str(unknown_name("class", name, CLASSES)).partition(f"{name!r}. ")[2]
                self._refuse(column, "exposure_class", codes == code, f". {advice}")
        return np.array(list(map(class_named, names)), dtype=object)[codes]

    def _shares(self, given: str | None, flagged: np.ndarray) -> dict[str, np.ndarray]:
        """lgd, pd and elbe as fractions. That is a book's plain form, if its LGD is in it."""
        implied: tuple[str, str] | None = ("fraction", "")
        lgd = self._share("lgd", self._rows, None, implied, "")
        implied = implied if lgd.unit == "fraction" else None
        pds = self._pd_share(np.where(flagged, -1, self._rows), given, implied)
        shares = {"lgd": lgd.fractions[:, 0], "pd": np.where(flagged, 1.0, pds)}
        if "elbe" in self._roles:
            shares["elbe"] = self._share("elbe", self._rows, None, implied, "").fractions[:, 0]
        return shares
