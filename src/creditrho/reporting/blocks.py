"""The pieces of a report: paragraphs, tables and figures. The template escapes all their text."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from creditrho.plot.style import WIDTH
from creditrho.reporting.display import as_text, compacted, interval_caption, is_numeric
from creditrho.sampler.verdict import FAILED

_MOST_ROWS = 1200


@dataclass(frozen=True)
class Block:
    kind: str
    text: str = ""
    image: str = ""
    #: Stands in for the image where it cannot be seen.
    description: str = ""
    header: list[str] = field(default_factory=list)
    numeric: list[bool] = field(default_factory=list)
    #: Each row's cells, and whether it rests on a failed fit.
    rows: list[tuple[list[str], bool]] = field(default_factory=list)


def paragraph(text: str) -> Block:
    return Block("paragraph", text)


def code(text: str) -> Block:
    return Block("code", text)


def table(
    rows: pd.DataFrame, caption: str, keep_verdict: bool = False, estimates: Sequence[str] = ()
) -> Block:
    """`estimates` names the columns of text that are aligned like numbers."""
    if len(rows) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS:,} of {len(rows):,} rows."
    rows = compacted(rows.head(_MOST_ROWS))
    caption = f"{caption} {interval_caption(rows)}".strip()
    failed = rows["verdict"].eq(FAILED).tolist() if "verdict" in rows else [False] * len(rows)
    if not any(failed) and not keep_verdict:
        rows = rows.drop(columns="verdict", errors="ignore")
    shown = as_text(rows)
    numeric = [is_numeric(rows, name) or name in estimates for name in shown.columns]
    header = [name if "[" in name else name.replace("_", " ") for name in shown.columns]
    cells = list(zip(shown.to_numpy().tolist(), failed, strict=True))
    return Block("table", caption, header=header, numeric=numeric, rows=cells)


def figure(draw: Callable[..., Axes], caption: str = "", height: float = 2.7) -> Block:
    """As an SVG image inside the page. No window opens, whatever Matplotlib's backend."""
    canvas, buffer = Figure(figsize=(WIDTH, height), layout="constrained"), io.BytesIO()
    ax = draw(ax=canvas.subplots())
    description = caption or f"{ax.get_ylabel()}: {ax.get_title('left')}"
    canvas.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return Block("figure", caption, base64.b64encode(buffer.getvalue()).decode(), description)
