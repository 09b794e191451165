"""Draws as rows of a table, and results that consist of several tables."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from creditrho.arrays import Array
from creditrho.errors import InputError
from creditrho.posterior.summary import IntervalKind, summarise
from creditrho.printing import Printable, as_html, paragraph


class Tables(Printable, Mapping[str, pd.DataFrame]):
    """Several DataFrames, by name or as attributes."""

    def __init__(self, **tables: pd.DataFrame) -> None:
        self.__dict__.update(tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.__dict__[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)

    def __repr__(self) -> str:
        return "\n\n".join(f".{name}\n{table!r}" for name, table in self.items())

    def _repr_html_(self) -> str | None:
        shown = {name: table._repr_html_() for name, table in self.items()}
        # Where pandas is told to give no HTML, a notebook is to show the text instead.
        if None in shown.values():
            return None
        return as_html(*(paragraph(f".{name}") + markup for name, markup in shown.items()))


def interval_rows(
    draws: Array, level: float, kind: IntervalKind, **labels: ArrayLike | pd.Index
) -> pd.DataFrame:
    """The labels, then the summary, of each column of draws."""
    summary = summarise(draws, level, kind)
    return pd.DataFrame(labels, index=summary.index).join(summary)


def point_rows(values: Mapping[str, float], **labels: str) -> pd.DataFrame:
    """Rows for figures that are one number each, to stand among those of `interval_rows`."""
    numbers = np.array(list(values.values()))
    columns = {"parameter": list(values), "mean": numbers, "median": numbers, "kind": ""}
    return pd.DataFrame(labels | columns)


def with_results(book: pd.DataFrame, results: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """Add columns to a book. An existing column of the same name is kept as `book_NAME`."""
    renamed = {name: f"book_{name}" for name in results if name in book}
    if clashes := [name for name in renamed.values() if name in book]:
        raise InputError(f"The book has the results of two earlier runs. Remove {clashes[0]}.")
    return book.rename(columns=renamed).assign(**results)
