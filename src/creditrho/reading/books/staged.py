"""Reading a loan book for its provision: stages, maturities and interest rates."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from creditrho.errors import list_names
from creditrho.notes import Note
from creditrho.reading.books.columns import PROVISION_ROLES
from creditrho.reading.books.completion import completed, reporting_day
from creditrho.reading.books.table import BookTable
from creditrho.reading.default_flags import default_kind, in_default, yes_or_no
from creditrho.reading.tables.advice import give, name_columns, reading_with
from creditrho.reading.tables.grid import Grid, label, labels
from creditrho.reading.tables.names import key, words
from creditrho.reading.tables.panel import ColumnMapping, checked_mapping
from creditrho.reading.tables.roles import sample
from creditrho.reading.tables.sources import Source, open_table
from creditrho.reading.tables.units import check_unit

_STAGE = re.compile(r"(?:s|stage ?|stufe ?)?([123])(?:\.0+)?", flags=re.IGNORECASE)
_OF_SECTORS = re.compile("sector|segment|portfolio|industry|grade|rating|class|pool|product")
_OF_THE_PAST = re.compile(r"\b(?:orig\w*|initial|prior|prev\w*|old|inception)\b")
_REPAYMENTS = {"linear": r"linear|straight line|amorti[sz]ing", "bullet": "bullet|constant|none"}
#: A typical interest rate above this is more likely one in percent.
_HIGH_RATE = 0.35


def read_staged_book(
    source: Source,
    sectors: Sequence[str],
    *,
    unit: str | None,
    columns: ColumnMapping | None,
    lgd: float | None,
    as_of: object,
    dayfirst: bool | None,
    decimal: str | None,
    **opening: Any,
) -> tuple[pd.DataFrame, pd.Timestamp | None]:
    """Return the book with each role under its name, and its day. `sectors` are a fit's."""
    check_unit(unit)
    with reading_with("expected_credit_loss"):
        grid = open_table(source, **opening)
        mapping = checked_mapping(columns, (*PROVISION_ROLES, "other"))
        day = reporting_day(grid, mapping, as_of, dayfirst)
        grid, mapping = completed(grid, mapping, None, lgd, as_of, dayfirst, needs_dates=False)
        book = _StagedBook(grid, mapping, decimal, sectors)
        frame = book.frame(unit)
    book.say_how_it_was_read(frame, not isinstance(source, pd.DataFrame))
    return frame, day


class _StagedBook(BookTable):
    roles = PROVISION_ROLES
    required = ("sector", "stage", "ead", "lgd", "maturity", "eir")
    label_role = "stage"

    def __init__(
        self, grid: Grid, mapping: ColumnMapping, decimal: str | None, sectors: Sequence[str]
    ) -> None:
        self._sectors = sectors
        super().__init__(grid, mapping, decimal)

    def _is_loan(self, cell: object) -> bool:
        return bool(_STAGE.fullmatch(label(cell)))

    def _find_roles(
        self, names: dict[int, str], body: np.ndarray, given: Mapping[str, str]
    ) -> tuple[dict[str, int], list[str]]:
        """A book may have a segment and a grade. The fit's sectors say which of them is meant."""
        holding = [
            name
            for column, name in names.items()
            if _OF_SECTORS.search(key(name))
            and not _OF_THE_PAST.search(words(name))
            and set(map(label, sample(body[:, column]))) & set(self._sectors)
        ]
        if "sector" in given or not holding or "sector" in map(key, holding):
            return super()._find_roles(names, body, given)
        advice = name_columns(sector="NAME", otherwise="head that column 'sector'")
        if len(holding) > 1:
            rivals = list_names(map(repr, holding))
            raise self._grid.error(f"any of {rivals} could be the sector. To choose, {advice}.")
        roles, notes = super()._find_roles(names, body, {**given, "sector": holding[0]})
        return roles, [*notes, Note(f"sector is taken from {holding[0]!r}.", f"Or {advice}.")]

    def frame(self, unit: str | None) -> pd.DataFrame:
        advice = "Give 1, 2 or 3."
        stages = self._choices("stage", lambda t: (m := _STAGE.fullmatch(t)) and m[1], advice)
        values = {"stage": stages.astype(int), "sector": labels(self._cells(self._roles["sector"]))}
        is_live = values["stage"] < 3
        self._refuse(
            self._roles["sector"],
            "sector",
            is_live & ~pd.Series(values["sector"]).isin(self._sectors).to_numpy(),
            f", which has no estimate in the fit. Give one of {list_names(self._sectors)}, or fit "
            "that sector too.",
        )
        if found := re.search(r"month|quarter", words(name := self._names[self._roles["eir"]])):
            raise self._grid.error(f"{name!r} is a rate by {found[0]}. Give the yearly one.")
        lgd = self._share("lgd", self._rows, None, ("fraction", ""), "")
        implied = ("fraction", "") if lgd.unit == "fraction" else None
        eir = self._share("eir", self._rows, unit, implied, "")
        values |= {"lgd": lgd.fractions[:, 0], "eir": eir.fractions[:, 0]}
        values |= {role: self._amounts(role) for role in ("ead", "maturity")}
        if "amortisation" in self._roles:
            advice = "Give linear or bullet. An annuity lies between the two."
            values["amortisation"] = self._choices("amortisation", _repayment, advice)
        self._check_ranges(values, {"ead": True, "lgd": True, "maturity": is_live, "eir": is_live})
        self._note_doubts(values, is_live, unit)
        return self._with_other_columns(values)

    def _choices(self, role: str, choose: Any, advice: str) -> np.ndarray:
        codes, texts = pd.factorize(labels(self._cells(self._roles[role])))
        chosen = np.array([choose(text) or "" for text in texts], dtype=object)[codes]
        self._refuse(self._roles[role], role, chosen == "", f". {advice}")
        return chosen

    def _note_doubts(
        self, values: Mapping[str, np.ndarray], is_live: np.ndarray, unit: str | None
    ) -> None:
        doubts = {
            "have a maturity of 0, and so no expected loss. Give the time that they are still "
            "expected to run.": values["maturity"] == 0,
            "have a maturity above 50 years. Check that it is not in months.": (
                values["maturity"] > 50
            ),
        }
        if "m" in words(name := self._names[self._roles["maturity"]]).split():
            text = f"have {name!r} taken as years. If it is months, head it 'maturity (months)'."
            doubts[text] = values["maturity"] > 5
        if unit is None and is_live.any() and np.median(values["eir"][is_live]) > _HIGH_RATE:
            advice = give("unit", "percent", otherwise="head the column 'eir (%)'")
            text = f"are discounted at over {_HIGH_RATE:.0%} a year. If that is wrong, {advice}."
            doubts[text] = values["eir"] > _HIGH_RATE
        for column in self._names.keys() - {*self._roles.values(), *self._aside}:
            name, cells = self._names[column], self._cells(column)
            text = f"may be in default by {name!r}, but are not in stage 3. Their stage is kept."
            if (kind := default_kind(name, cells)) not in (None, "hint", "stage"):
                # Arrears and ratings only suggest a default, which `in_default` leaves open.
                answers = in_default(str(kind), cells)
                doubts[text] = np.isnan(answers) if kind in ("arrears", "rating") else answers == 1
            elif key(name) == "pd":
                pds = pd.to_numeric(pd.Series(cells), errors="coerce")
                doubts[text] = (pds == (1 if pds.max() <= 1 else 100)).to_numpy()
        for text, where in doubts.items():
            if len(rows := self._rows[where & is_live]):
                first = self._grid.place(int(rows[0]), 0)
                self._grid.notes.append(f"{len(rows):,} of the loans, from {first} on, {text}")


def _repayment(text: str) -> str | None:
    named = (name for name, pattern in _REPAYMENTS.items() if re.fullmatch(pattern, words(text)))
    return next(named, None) or {True: "linear", False: "bullet", None: None}[yes_or_no(text)]
