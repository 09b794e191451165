"""The one style of all figures, set on each axes so that Matplotlib's settings stay untouched."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter

from creditrho.errors import InputError, list_names, unknown_name
from creditrho.fitting.fit import Fit
from creditrho.model.parameters import PARAMETERS, is_known
from creditrho.posterior.nouns import Nouns
from creditrho.posterior.summary import is_share
from creditrho.sampler.verdict import FAILED

# Okabe and Ito's colours, which stay distinct under the common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION = COLOURS[:2]
GREY, LIGHT = "#555555", "#E4E4E4"
LINE_STYLES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
WIDTH = 7.5


def styled(ax: Axes | None, height: float = 3.6, grid: str = "y") -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(WIDTH, height), layout="constrained").subplots()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelsize=9)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color=LIGHT, linewidth=0.6)  # type: ignore[arg-type]
    return ax


def rows_height(rows: int, each: float = 0.3) -> float:
    """Inches for a figure with a row for each sector."""
    return 1.6 + each * rows


def text(name: object, width: int = 40) -> str:
    """A user's name as a label: wrapped, and never taken for mathematics."""
    return "\n".join(textwrap.wrap(str(name), width)).replace("$", r"\$")


def parameter_name(parameter: str, nouns: Nouns) -> str:
    """Return its name for an axis. A user's own parameter keeps its spelling."""
    if is_known(parameter):
        plain = nouns.label(parameter)
        return PARAMETERS[parameter].axis or plain[0].upper() + plain[1:]
    return text(parameter, 60)


def label(axis: Axis, parameter: str, name: str | Nouns) -> None:
    """Give the axis this name, or the parameter's in these nouns. A share is shown in percent."""
    words = name if isinstance(name, str) else parameter_name(parameter, name)
    axis.set_label_text(words, fontsize=10)
    if is_share(parameter):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:z.6g}%"))


def title(ax: Axes, words: str) -> None:
    ax.set_title(words, loc="left", fontsize=10.5)


def line(index: int) -> dict[str, Any]:
    """Colour and dashes that tell up to 35 lines apart."""
    turn, place = divmod(index, len(COLOURS))
    return {"color": COLOURS[place], "linestyle": LINE_STYLES[turn % len(LINE_STYLES)]}


def legend(ax: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """Beside the axes, where it hides nothing. Given explicitly, a name may start with "_"."""
    if entries:
        handles, names = zip(*entries, strict=True)
        options = {"frameon": False, "fontsize": 8.5, "ncols": 1 + (len(entries) - 1) // 16}
        ax.legend(handles, names, loc="upper left", bbox_to_anchor=(1.0, 1.0), **options)


def chosen_sectors(available: Sequence[str], wanted: str | Sequence[str] | None) -> list[str]:
    names = [wanted] if isinstance(wanted, str) else list(wanted or available)
    for name in names:
        if name not in available:
            raise unknown_name("sector", name, available)
    return names


def one_sector(available: Sequence[str], wanted: str | None) -> str:
    names = chosen_sectors(available, wanted)
    if len(names) > 1:
        raise InputError(f"This figure shows one sector. Choose from: {list_names(names)}.")
    return names[0]


def sector_label(sector: str, *fits: Fit, width: int = 36) -> str:
    """The sector's name, flagged if it failed its diagnostics."""
    rows = (fit.verdicts[fit.verdicts["sector"] == sector] for fit in fits)
    return flagged(sector, any((each["verdict"] == FAILED).any() for each in rows), width)


def flagged(name: str, failed: bool, width: int = 60) -> str:
    return text(name, width) + (" (failed diagnostics)" if failed else "")
