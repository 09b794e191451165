"""Records of any layout as spells: whose, in which state, from which month's end until which."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from creditrho.errors import list_names
from creditrho.reading.records.columns import is_vague
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.records.roles import Roles
from creditrho.reading.tables.advice import name_columns

# What a failed look-up leaves would merge strangers into one obligor. "NA" may be a ticker.
_NO_ID = ["", "n/a", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "None", "#REF!", "#VALUE!"]


@dataclass(frozen=True, eq=False)
class Spells:
    """One row for each record. Of an obligor's spells that hold at once, the last has the word."""

    #: Each one's position in the ledger.
    records: np.ndarray
    obligors: np.ndarray
    states: np.ndarray
    #: It holds at the end of each month from `starts` until before `ends`.
    starts: np.ndarray
    ends: np.ndarray
    #: The month of the default that it reports, or NEVER.
    defaults: np.ndarray
    #: While it holds, the obligor is in default from the month `failing` until before `cures`.
    failing: np.ndarray
    cures: np.ndarray
    #: The last day that the records cover, and the last that they mention.
    covered: int
    mentioned: int
    #: The months that have a snapshot, if the records are such.
    snapshots: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    #: If each record tells of the year ahead: the months for which that is not known yet.
    pending: np.ndarray | None = None

    def in_ledger_order(self, marks: np.ndarray, length: int) -> np.ndarray:
        """Carry a mark on each spell back to the ledger, which has `length` records."""
        where = np.zeros(length, dtype=bool)
        where[self.records[marks]] = True
        return where


def obligor_codes(ledger: Ledger, roles: Roles) -> np.ndarray:
    if "id" not in roles or is_vague(roles.name("id"), "id"):
        advice = name_columns(id="NAME", otherwise="add a column obligor_id")
        ledger.note("Each loan counts as an obligor.", f"To count borrowers, {advice}.")
    if "id" not in roles:
        return np.arange(len(ledger.rows), dtype=np.int32)
    codes, cells = ledger.column(roles["id"])
    is_blank = pd.Index(cells, dtype=object).isin(_NO_ID)
    ledger.refuse(is_blank[codes], roles["id"], ". Name the obligor on every row.")
    if isinstance(cells[0], str):
        _warn_of_twins(ledger, roles, pd.Series(cells, dtype="str"))
    return codes


def _warn_of_twins(ledger: Ledger, roles: Roles, ids: pd.Series) -> None:
    plain = ids.str.lower().str.replace(r"^0+\B|\s|\.0$", "", regex=True)
    if (is_twin := plain.duplicated(keep=False)).any():
        first = ids[plain == plain[is_twin].iloc[0]]
        ledger.warn(
            f"In {roles.name('id')!r}, {is_twin.sum():,} ids differ from another only in case, "
            f"spaces or zeros, as {list_names(map(repr, first))} do. Each counts as an obligor.",
            "If they are the same one, write its id in one way.",
        )


def sort_keys(owners: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Numbers that sort by owner, and then by day."""
    return (owners.astype(np.int64) << 32) + days


def in_order(owners: np.ndarray, days: np.ndarray) -> np.ndarray:
    return np.argsort(sort_keys(owners, days), kind="stable").astype(np.int32)
