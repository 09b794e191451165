"""Obligors by their grade at the start of a period, and their state at its end."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from creditrho.data.grades import grade_order, have_known_order
from creditrho.data.history import History, remarks
from creditrho.data.periods import Spans, describe_span, period_labels
from creditrho.data.time_basis import FREQUENCY_NAMES
from creditrho.errors import list_names
from creditrho.printing import Printable, as_html, bullets, paragraph

DEFAULT, WITHDRAWN = "default", "withdrawn"
MOST_GRADES = 100


@dataclass(frozen=True, eq=False, repr=False)
class Migrations(Printable):
    """Counts of moves between grades, which `migrations` returns.

    Attributes
    ----------
    history : History
        The obligors and defaults of each grade, best first, with the reader's notes.
    moves : numpy.ndarray
        The obligors who ended a period in a grade, by period, first grade and last grade. All
        others defaulted or were withdrawn.
    """

    history: History
    moves: np.ndarray

    @property
    def grades(self) -> list[str]:
        """The grades, best first."""
        return self.history.sectors

    @property
    def counts(self) -> np.ndarray:
        """The moves, with two more columns: the defaults, and the withdrawn."""
        frames = np.array([self.history.defaults, self.history.obligors], dtype=float)
        defaults, obligors = np.nan_to_num(frames).astype(np.int64)
        return np.dstack([self.moves, defaults, obligors - defaults - self.moves.sum(axis=2)])

    def select(
        self,
        *,
        start: str | int | pd.Period | None = None,
        end: str | int | pd.Period | None = None,
        exclude: Spans = (),
    ) -> Self:
        """Take some periods.

        Parameters
        ----------
        start, end, exclude
            As for `History.select`.

        Returns
        -------
        Migrations
        """
        history = self.history.select(start=start, end=end, exclude=exclude)
        moves = self.moves[self.history.periods.get_indexer(history.periods)]
        is_seen = history.rates.notna().to_numpy()[..., None]
        return replace(self, history=history, moves=moves * is_seen)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each move that was made.

        Returns
        -------
        pandas.DataFrame
            `period`, `from`, `to` and `obligors`; `to` may be "default" or "withdrawn". So that it
            is read back the same, it also has the `rank` of `from` if the names do not give it,
            the `horizon` of quarters or months, and the `frequency` of numbered periods.
        """
        counts, states = self.counts, np.array([*self.grades, DEFAULT, WITHDRAWN], dtype=object)
        period, start, end = np.nonzero(counts)
        table = pd.DataFrame(
            {
                "period": period_labels(self.history.periods)[period],
                "from": states[start],
                "to": states[end],
                "obligors": counts[period, start, end],
            }
        )
        if not have_known_order(self.grades) or self.grades != sorted(self.grades, key=grade_order):
            table["rank"] = start + 1
        if self.history.frequency != "Y":
            table["horizon"] = self.history.horizon
        if self.history.is_numbered:
            table["frequency"] = self.history.frequency
        return table

    def _heading(self) -> str:
        frequency = FREQUENCY_NAMES[self.history.frequency].capitalize()
        return f"{frequency} migrations, {describe_span(self.history.periods)}"

    def __repr__(self) -> str:
        grades = f"Grades, best first ({len(self.grades)}): {list_names(self.grades, 25)}"
        return "\n".join([self._heading(), grades, *remarks(self.history)])

    def _repr_html_(self) -> str:
        sums = pd.DataFrame(
            self.counts.sum(axis=0), self.grades, [*self.grades, DEFAULT, WITHDRAWN]
        )
        return as_html(
            paragraph(f"{self._heading()}: the moves of all periods, from each row's grade"),
            sums.map("{:,}".format).to_html(border=0),
            bullets(remarks(self.history), "Notes"),
        )
