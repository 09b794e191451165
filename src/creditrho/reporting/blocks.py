"""What a document consists of, in any format. All text is plain, and the writers escape it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

import pandas as pd

from creditrho.posterior.nouns import Nouns
from creditrho.sampler.verdict import FAILED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The background of each kind of marked cell, or of a marked paragraph.
TONES = {
    "green": "#D5EFE3",
    "amber": "#FBE3AE",
    "red": "#F3C1AD",
    "high": "#B9D8EC",
    "caution": "#FDF6E7",
    "failure": "#FBEADF",
}


@dataclass(frozen=True)
class Text:
    text: str
    kind: Literal["paragraph", "subheading", "bullet", "caution", "failure", "code"] = "paragraph"


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    caption: str
    header: list[str]
    rows: list[list[str]]
    #: For each column, whether it is aligned as numbers are.
    numeric: list[bool]
    #: Maps a cell's row and column to a background in `TONES`.
    tones: Mapping[tuple[int, int], str] = field(default_factory=dict)


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"
    caption: str
    figure: "Figure"


type Block = Text | Table | Picture


@dataclass(frozen=True)
class Document:
    title: str
    #: By heading. The first has a page to itself.
    sections: Mapping[str, Sequence[Block]]


def by_sector(
    nouns: Nouns,
    caption: str,
    cells: pd.DataFrame,
    failed: Collection[str] = (),
    words: Collection[str] = (),
    tones: Mapping[tuple[str, str], str] | None = None,
) -> Table:
    """Make a Table from a frame of text that is indexed by sector, and mark the failed sectors.

    Columns are aligned as numbers unless they are in `words`. Empty columns are left out.
    `tones` maps a sector and a column to a background in `TONES`.
    """
    cells = cells.fillna("").astype(str)
    cells = cells.loc[:, (cells != "").any()]
    rows, marks = [], {}
    for row, (sector, *own) in enumerate(cells.itertuples(name=None)):
        rows.append([f"{sector} ({FAILED})" if sector in failed else sector, *own])
        for column, name in enumerate(["", *cells.columns]):
            if tone := (tones or {}).get((sector, name), "failure" * (sector in failed)):
                marks[row, column] = tone
    numeric = [False, *(name not in words for name in cells.columns)]
    return Table(caption, [nouns.sector.capitalize(), *cells.columns], rows, numeric, marks)
