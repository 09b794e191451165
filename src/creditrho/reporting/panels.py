"""Small multiples: a panel for each sector, on shared axes.

The layout is fixed, since a computed one would take most of a report's time.
"""

import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from anyascii import anyascii
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from creditrho.arrays import Array
from creditrho.data.periods import is_numbered, period_labels
from creditrho.data.time_basis import PERIODS_PER_YEAR
from creditrho.plot import style
from creditrho.reporting.blocks import Picture

#: Inches: the text width of an A4 page.
WIDTH = 6.7
FONT_SIZE = 8
#: On one linear scale, a panel this many times lower than the highest would show nothing.
_MOST_LINEAR_RATIO = 8

type Legend = list[tuple[Any, str]]


def placed(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes at so many inches from the figure's top left corner."""
    across, down = figure.get_size_inches()
    box = left / across, 1 - (top + height) / down, width / across, height / down
    ax = style.styled(figure.add_axes(box), grid="")
    ax.tick_params(labelsize=FONT_SIZE, length=2)
    return ax


def shortened(name: str, most: int) -> str:
    """Shorten a name by cutting out its middle, since long names tend to differ at their ends."""
    name = " ".join(name.split())
    if len(name) > most:
        name = f"{name[: most // 2]}…{name[-(most // 2 - 1) :]}"
    return name.replace("$", r"\$")


def scale(ax: Axes, axis: str, low: float, tops: Array, percent: bool = True) -> bool:
    """Scale an axis to the panels' or rows' maxima, `tops`. Return whether it is logarithmic."""
    high = max(tops.max(), low + 1e-6, 0)
    least = max(tops.min(), high / 1000)
    is_log = bool(percent and high > _MOST_LINEAR_RATIO * least)
    if is_log:
        first = 10 ** np.floor(np.log10(least))
        getattr(ax, f"set_{axis}scale")("asinh", linear_width=first / 2)
        ticks = np.array([0, *(first * 10.0 ** np.arange(6))])
        limits = min(1.1 * low, -0.1 * first), 1.25 * high
    else:
        ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, 1.05 * high))
        limits = low - 0.03 * (high - low), 1.05 * high
    ticks = ticks[(ticks >= limits[0]) & (ticks <= limits[1])]
    own = getattr(ax, f"{axis}axis")
    own.set_ticks(ticks, [f"{100 * t:z.4g}%" if percent else f"{t:z,.6g}" for t in ticks])
    own.set_ticks([], minor=True)
    getattr(ax, f"set_{axis}lim")(limits)
    ax.grid(axis=axis, color=style.LIGHT, linewidth=0.6)  # type: ignore[arg-type]
    return is_log


def band(ax: Axes, at: Array, rows: pd.DataFrame, index: int = 0) -> tuple[Any, Any]:
    """The `median` as a line, within `lower` to `upper`."""
    look = style.line(index)
    if len(rows) == 1:
        at, rows = at[0] + np.array([-0.3, 0.3]), rows.iloc[[0, 0]]
    area = ax.fill_between(at, rows["lower"], rows["upper"], color=look["color"], alpha=0.2, lw=0)
    return area, ax.plot(at, rows["median"], linewidth=1, **look)[0]


def dots(ax: Axes, rates: pd.Series, colour: str = "black") -> Any:
    size = 3.2 if colour != "black" else 2.6 if len(rates) < 50 else 1.8
    return ax.plot(rates.index.asi8, rates.to_numpy(), "o", color=colour, ms=size, mew=0)[0]


def _time_ticks(span: pd.PeriodIndex, most: int) -> tuple[list[int], list[str]]:
    if is_numbered(span[0]):
        numbers = period_labels(span).to_numpy(dtype=int)
        locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=True)
        is_ticked = np.isin(numbers, locator.tick_values(numbers[0], numbers[-1]))
        return span.asi8[is_ticked].tolist(), numbers[is_ticked].astype(str).tolist()
    starts = span[span.asi8 % PERIODS_PER_YEAR[span.freqstr[0]] == 0]
    if len(starts) < 2:
        ends = span[[0, -1]]
        return ends.asi8.tolist(), ends.astype(str).tolist()
    steps = (1, 2, 3, 5, 10, 20, 50, 100, 500)
    step = next(s for s in steps if (starts.year % s == 0).sum() <= most)
    starts = starts[starts.year % step == 0]
    return starts.asi8.tolist(), starts.year.astype(str).tolist()


def small_multiples(
    caption: str,
    titles: Mapping[str, str],
    draw: Callable[[Axes, str], Legend],
    like: pd.PeriodIndex,
    percent: bool = True,
    own_axes: str = "",
) -> Picture:
    """Return a figure with a panel for each sector, which `draw` fills.

    The x values are period ordinals at the frequency of `like`. The panels share their axes,
    except those named in `own_axes`, as in "y" or "xy".
    """
    columns = {1: 1, 2: 2, 4: 2}.get(len(titles), 3)
    rows, height = -(-len(titles) // columns), {1: 2.0, 2: 1.5, 3: 1.25}[columns]
    step, legend = (WIDTH - 0.5) / columns, dict[str, Any]()
    figure = Figure(figsize=(WIDTH, 0.3 + rows * (height + 0.45)))
    for index, (sector, title) in enumerate(titles.items()):
        row, column = divmod(index, columns)
        width = step - (0.45 if "y" in own_axes else 0.2)
        ax = placed(figure, 0.5 + column * step, 0.5 + row * (height + 0.45), width, height)
        legend |= {name: handle for handle, name in draw(ax, sector)}
        name = shortened(title, 90 // columns)
        ax.set_title(name, loc="left", y=1, pad=3, fontsize=FONT_SIZE + 0.5)
        ax.tick_params(labelleft=column == 0 or "y" in own_axes)
    reach = np.nan_to_num([ax.dataLim.extents for ax in figure.axes], posinf=0, neginf=0)
    for ax, own in zip(figure.axes, reach[:, None], strict=True):
        across, up = (own if axis in own_axes else reach for axis in "xy")
        first, last = int(np.ceil(across[:, 0].min())), int(across[:, 2].max())
        span = pd.PeriodIndex.from_ordinals(np.arange(first, last + 1), freq=like.freq)
        ax.set_xticks(*_time_ticks(span, 12 // columns))
        edge = 0.5 + 0.01 * len(span)
        ax.set_xlim(first - edge, last + edge)
        is_log = scale(ax, "y", min(0, up[:, 1].min()), up[:, 3], percent)
    look: dict[str, Any] = {"frameon": False, "fontsize": FONT_SIZE, "borderaxespad": 0.1}
    figure.legend([*legend.values()], [*legend], loc="upper right", ncols=len(legend), **look)
    return Picture(caption + " The scale is logarithmic away from zero." * is_log, figure)


def as_png(figure: Figure) -> bytes:
    """Letters that the font lacks are written in ASCII, and not as empty boxes."""
    known = get_font(findfont(FontProperties())).get_charmap()
    for text in figure.findobj(Text):
        text.set_text("".join(c if ord(c) in known else anyascii(c) for c in text.get_text()))
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=200)
    return buffer.getvalue()
