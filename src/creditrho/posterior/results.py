"""A table of results: a DataFrame that a notebook shows as people read it."""

from typing import ClassVar

import numpy as np
import pandas as pd

from creditrho.posterior.cautions import cautions_of
from creditrho.posterior.display import as_text, compacted, interval_caption
from creditrho.posterior.table_facts import nouns_in, set_kind
from creditrho.printing import as_html, bullets, paragraph
from creditrho.sampler.verdict import PASSED

#: A table shows up to this many cautions below it. A longer list is collapsed.
_UNFOLDED = 3


class Results(pd.DataFrame):
    """A DataFrame that shows intervals like `7.9% [6.2, 10.4]`, unless they were altered."""

    _metadata: ClassVar[list[str]] = ["_ends"]
    #: The ends of the intervals when the table was made, from which to tell if they were altered.
    #: pandas passes them on to any selection of rows.
    _ends: np.ndarray = np.empty(0)

    @property
    def _constructor(self) -> type["Results"]:
        return Results

    def _repr_html_(self) -> str | None:
        if not pd.get_option("display.notebook_repr_html"):
            return None
        if not self.columns.is_unique or not all(isinstance(name, str) for name in self):
            return super()._repr_html_()
        is_flagged = {"verdict", "cautions"} & set(self)
        said = cautions_of(self).for_people(nouns_in(self)) if is_flagged else []
        cautions = bullets(said, "Cautions" * (len(said) > _UNFOLDED))
        # Figures that were rounded, scaled or summed are no longer what the caption would say.
        if not len(ends := _ends_of(self)) or not np.isin(ends, self._ends).all():
            return as_html(super()._repr_html_(), cautions)
        return as_html(paragraph(interval_caption(self)), self._with_compact_intervals(), cautions)

    def _with_compact_intervals(self) -> str:
        most, rows = pd.get_option("display.max_rows") or len(self), pd.DataFrame(self)
        kept = (
            len(rows) if len(rows) <= most else min(pd.get_option("display.min_rows") or most, most)
        )
        if kept < len(rows):
            # The row in the middle is the one that pandas replaces by dots.
            rows = pd.concat([rows.head(kept // 2 + 1), rows.tail(kept // 2)])
        # The cautions stand below the table.
        shown = rows.drop(columns="cautions", errors="ignore")
        if "verdict" in self and (self["verdict"] == PASSED).all():
            shown = shown.drop(columns="verdict")
        shown.attrs = self.attrs
        text = as_text(compacted(shown)).set_axis(rows.index)
        size = paragraph(f"{len(self):,} rows") * (kept < len(self))
        return text.to_html(max_rows=max(kept, 1), border=0) + size


def as_results(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    results = Results(table)
    results.attrs, results._ends = table.attrs, _ends_of(table)
    set_kind(results, kind)
    return results


def _ends_of(table: pd.DataFrame) -> np.ndarray:
    numbers = table.select_dtypes("number")
    if "kind" not in table or not {"lower", "upper", "level"} <= set(numbers):
        return np.empty(0)
    ends = numbers[["lower", "upper", "level"]].to_numpy(float).ravel()
    return ends[~np.isnan(ends)]
