"""Reading a loan book for its provision: stages, maturities and interest rates."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from creditrho.errors import list_names
from creditrho.notes import Note
from creditrho.reading.books.columns import (
    PROVISION_ROLES,
    may_be_amortisation,
    repayment_named,
    repayment_of,
)
from creditrho.reading.books.cross_checks import unused_labels
from creditrho.reading.books.table import BookOptions, BookTable
from creditrho.reading.default_flags import default_kind, in_default, yes_or_no
from creditrho.reading.tables.advice import give, reading_with
from creditrho.reading.tables.columns import how_to_leave_out, how_to_name
from creditrho.reading.tables.grid import label, labels
from creditrho.reading.tables.names import key, words
from creditrho.reading.tables.numbers import is_missing, looks_numeric
from creditrho.reading.tables.roles import sample
from creditrho.reading.tables.sources import Source
from creditrho.reading.tables.units import give_unit

_STAGE = re.compile(r"(?:s|stage ?|stufe ?)?([123])(?:\.0+)?", flags=re.IGNORECASE)
_OF_SECTORS = re.compile("sector|segment|portfolio|industry|grade|rating|class|pool|product")
_OF_THE_PAST = re.compile(r"\b(?:orig\w*|initial|prior|prev\w*|old|inception)\b")
_POCI = re.compile(
    r"\bpoci\b|^(?:is )?pc[di](?: flag| loan)?$|"
    r"(?=.*\b(?:purchas|acqui|originat|bought|initial|inception))"
    r"(?=.*\b(?:impair|distress|deteriorat))"
)
_POCI_ADVICE = (
    "A loan that was credit-impaired when it was bought or made (POCI) always has lifetime losses "
    "(IFRS 9, 5.5.13). Give it stage 2, or 3 if it is in default"
)
#: A typical interest rate above this is more likely one in percent.
_HIGH_RATE = 0.35
_KINDS_OF_PD = {"long-run": r"\b(?:ttc|through|long run|lra)\b", "current": r"\b(?:pit|point in)\b"}


class StagedBook(NamedTuple):
    #: With each role under its own name.
    loans: pd.DataFrame
    reporting_date: pd.Timestamp | None
    source: str
    #: The name of the column that has the loans' ids, or that of unused PDs, if there is one.
    ids: str = ""
    unused_pd: str = ""


def read_staged_book(
    source: Source, sectors: Sequence[str], said: BookOptions, pds: str = "fit"
) -> StagedBook:
    """`sectors` are those of the fit. The book's PDs are read unless `pds` is "fit"."""
    with reading_with("expected_credit_loss"):
        book = _StagedTable(source, said, sectors, pds)
        loans = book.frame(said.unit)
    day = None if book.day is None else pd.Timestamp(book.day, unit="D")
    return StagedBook(loans, day, book.source, book.ids, book.unused_pd)


class _StagedTable(BookTable):
    label_role = "stage"
    needs_day = True

    def __init__(self, source: Source, said: BookOptions, sectors: Sequence[str], pds: str) -> None:
        self._sectors, self._pds, own = sectors, pds, ["pd"] * (pds != "fit")
        self.roles = (*PROVISION_ROLES, *own)
        self.required = (
            *["sector"] * (len(sectors) > 1),
            "stage",
            "ead",
            "lgd",
            "maturity",
            "eir",
            *own,
        )
        super().__init__(source, said)
        self.source, roles = self._grid.name, self._roles
        self.ids = roles.name("loan") if "loan" in roles else ""
        unused = [c for c in roles.named("pd") if any(map(looks_numeric, sample(self._cells(c))))]
        self.unused_pd = self._names[unused[0]] if unused else ""

    def _is_loan(self, cell: object) -> bool:
        return bool(_STAGE.fullmatch(label(cell)))

    def _find_roles(self, body: np.ndarray) -> list[str]:
        """A book may have a segment and a grade. The fit's sectors say which of them is meant."""
        holding = {
            column: name
            for column, name in self._roles.free.items()
            if _OF_SECTORS.search(key(name))
            and not _OF_THE_PAST.search(words(name))
            and set(map(label, sample(body[:, column]))) & set(self._sectors)
        }
        if "sector" in self._roles or not holding or "sector" in map(key, holding.values()):
            return super()._find_roles(body)
        self._roles.take("sector", list(holding))
        taken = f"sector is taken from {self._roles.name('sector')!r}."
        return [*super()._find_roles(body), Note(taken, f"Or {how_to_name('sector')}.")]

    def frame(self, unit: str | None) -> pd.DataFrame:
        unused, stage = unused_labels(self._roles, self._loans), self._roles["stage"]
        self._refuse(
            stage, "stage", self._loans.column(stage).judged(_says_poci), f". {_POCI_ADVICE}."
        )
        advice = "Give 1, 2 or 3."
        stages = self._choices("stage", lambda t: (m := _STAGE.fullmatch(t)) and m[1], advice)
        values = {"stage": stages.astype(int)}
        if "sector" in self._roles:
            values["sector"] = labels(self._cells(self._roles["sector"]))
        else:
            self._supplied["sector"] = self._sectors[0]
            values["sector"] = np.full(len(stages), self._sectors[0], dtype=object)
        is_live = values["stage"] < 3
        self._refuse(
            self._roles.get("sector", 0),
            "sector",
            is_live & ~pd.Series(values["sector"]).isin(self._sectors).to_numpy(),
            f", which has no estimate in the fit. Give one of {list_names(self._sectors)}, or fit "
            "that sector too.",
        )
        if found := re.search(r"month|quarter", words(name := self._names[self._roles["eir"]])):
            raise self._grid.error(f"{name!r} is a rate by {found[0]}. Give the yearly one.")
        lgd = self._share("lgd", self._rows, None, ("fraction", ""), "")
        implied = ("fraction", "") if lgd.unit == "fraction" else None
        eir = self._share("eir", self._rows, self._unit_of_eir(unit), implied, "")
        if "pd" in self.roles:
            values["pd"] = self._own_pds(unit, implied, is_live)
        values |= {"lgd": lgd.fractions[:, 0], "eir": eir.fractions[:, 0]}
        values |= {role: self._amounts(role) for role in ("ead", "maturity")}
        if "amortisation" in self._roles:
            advice = "Give linear, annuity or bullet."
            values["amortisation"] = self._choices("amortisation", repayment_of, advice)
        self._check_poci(values["stage"] == 1, unused)
        needed = {"ead": True, "lgd": True} | dict.fromkeys(("maturity", "eir", "pd"), is_live)
        self._check_ranges(values, needed)
        self._note_doubts(values, is_live, unit, unused)
        return self._with_other_columns(values)

    def _unit_of_eir(self, unit: str | None) -> str | None:
        """A unit that is given for the PDs does not make interest rates such as 0.05 tiny."""
        if unit is None or "pd" not in self.roles:
            return unit
        rates = self._numbers("eir", self._rows).values
        return None if not (rates > _HIGH_RATE).any() else unit

    def _own_pds(
        self, unit: str | None, implied: tuple[str, str] | None, is_live: np.ndarray
    ) -> np.ndarray:
        column, name = self._roles["pd"], self._roles.name("pd")
        # A loan in default needs no PD, and the 1 or 100 that marks it says nothing of the unit.
        pds = self._pd_share(np.where(is_live, self._rows, -1), unit, implied)
        problem = ", which means default, but the loan is not in stage 3. Correct one of the two; "
        problem += f"or, if the PDs are in percent, {give_unit()}."
        self._refuse(column, "pd", pds == 1, problem)
        other = "long-run" if self._pds == "current" else "current"
        if re.search(_KINDS_OF_PD[other], words(name)):
            self._grid.notes.append(
                f"{name!r} sounds like {other} PDs, but they are taken as {self._pds} ones. The "
                "wrong kind counts the cycle twice, or not at all."
            )
        return np.where(is_live, pds, 1.0)

    def _choices(self, role: str, choose: Any, advice: str) -> np.ndarray:
        codes, texts = pd.factorize(labels(self._cells(self._roles[role])))
        chosen = np.array([choose(text) or "" for text in texts], dtype=object)[codes]
        self._refuse(self._roles[role], role, chosen == "", f". {advice}")
        return chosen

    def _check_poci(self, is_first_stage: np.ndarray, unused: dict[int, list[str]]) -> None:
        for column, texts in unused.items():
            name, cells = self._names[column], self._loans.column(column)
            if _says_poci(name) or any(map(_says_poci, texts)):
                is_poci = cells.judged(_says_poci) | (_says_poci(name) & cells.judged(yes_or_no))
                problem = f", but the loan is in stage 1. {_POCI_ADVICE}; or, to leave the column "
                problem += f"out, {how_to_leave_out(name)}."
                self._refuse(column, name, is_poci & is_first_stage, problem)

    def _doubts_about_repayment(self, unused: dict[int, list[str]]) -> dict[str, np.ndarray]:
        if "amortisation" in self._roles:
            own = self._loans.column(self._roles["amortisation"])
            # Beside a yes or an x, an empty cell means no.
            is_flag = {yes_or_no(cell) for cell in own.cells if cell != ""} == {True}
            text = (
                "have no amortisation, and count as bullet loans. Give linear, annuity or bullet."
            )
            return (
                {}
                if is_flag
                else {text: own.judged(lambda cell: is_missing(cell) and words(cell) != "none")}
            )
        return {
            f"count as bullet loans, since {self._names[column]!r} is not used. If it is their "
            f"amortisation, write linear, annuity or bullet in it; if not, "
            f"{how_to_leave_out(self._names[column])}.": np.ones(len(self._rows), dtype=bool)
            for column, texts in unused.items()
            if may_be_amortisation(self._names[column], texts)
            or set(map(repayment_named, texts)) == {"linear"}
        }

    def _note_doubts(
        self,
        values: Mapping[str, np.ndarray],
        is_live: np.ndarray,
        unit: str | None,
        unused: dict[int, list[str]],
    ) -> None:
        doubts = {
            "have a maturity of 0, and so no expected loss. Give the time that they are still "
            "expected to run.": values["maturity"] == 0,
            "have a maturity above 50 years. Check that it is not in months.": (
                values["maturity"] > 50
            ),
        } | self._doubts_about_repayment(unused)
        if "pd" in values:
            doubts["have a PD of 0, and so no expected loss. Check that it is not missing."] = (
                values["pd"] == 0
            )
        if "maturity" in self._roles and "m" in words(name := self._roles.name("maturity")).split():
            text = f"have {name!r} taken as years. If it is months, head it 'maturity (months)'."
            doubts[text] = values["maturity"] > 5
        if unit is None and is_live.any() and np.median(values["eir"][is_live]) > _HIGH_RATE:
            advice = give("unit", "percent", otherwise="head the column 'eir (%)'")
            text = f"are discounted at over {_HIGH_RATE:.0%} a year. If that is wrong, {advice}."
            doubts[text] = values["eir"] > _HIGH_RATE
        for column, name in self._roles.free.items():
            cells = self._cells(column)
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


def _says_poci(cell: object) -> bool:
    text = words(label(cell))
    return bool(_POCI.search(text)) and not re.search(r"\b(?:no[nt]?|ex|excl\w*|without)\b", text)
