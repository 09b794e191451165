"""The first page's figure: every sector's PD and correlation."""

import numpy as np
from matplotlib.figure import Figure

from creditrho.plot.style import BLUE, VERMILION
from creditrho.reporting.blocks import Picture
from creditrho.reporting.panels import FONT_SIZE, WIDTH, placed, scale, shortened
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import Subject

_LOGARITHMIC = " A scale with tenfold steps is logarithmic away from zero."


def forest(subject: Subject) -> Picture:
    titles = subject.titles(subject.fit.sectors)
    names = [shortened(title, 28) for title in titles.values()]
    height, left = 0.15 + 0.16 * len(names), 0.25 + 0.068 * max(map(len, names))
    figure, width = Figure(figsize=(WIDTH, height + 0.45)), (WIDTH - left) / 2
    colours = [VERMILION if sector in subject.failed else BLUE for sector in titles]
    at, is_log = np.arange(len(names)), False
    for index, name in enumerate(("pd", "rho")):
        ax = placed(figure, left + index * width, 0.22, width - 0.3, height)
        rows = subject.main[name]
        ax.hlines(at, rows["lower"], rows["upper"], colors=colours, linewidth=1.6)
        ax.scatter(rows["median"], at, s=14, c=colours, zorder=3)
        ax.set_title(
            words.heading(name, subject.nouns), loc="left", y=1, pad=3, fontsize=FONT_SIZE + 0.5
        )
        ax.set(yticks=[], ylim=(len(names) - 0.4, -0.6))
        ax.spines["left"].set_visible(False)
        is_log |= scale(ax, "x", 0, rows["upper"].to_numpy())
    beside = figure.axes[0].get_yaxis_transform()
    for row, name in enumerate(names):
        figure.text(-0.03, row, name, transform=beside, ha="right", va="center", size=FONT_SIZE)
    caption = f"The estimates and their {subject.percent} ranges."
    return Picture(caption + _LOGARITHMIC * is_log, figure)


def scatter(subject: Subject) -> Picture:
    figure = Figure(figsize=(WIDTH, 2.5))
    ax = placed(figure, 0.65, 0.25, WIDTH - 0.8, 1.8)
    pds, rhos = (subject.main[name].loc[subject.trusted] for name in ("pd", "rho"))
    ax.vlines(pds["median"], rhos["lower"], rhos["upper"], color=BLUE, alpha=0.15, linewidth=0.7)
    is_exception = pds.index.isin(list(subject.exceptions))
    noun = subject.nouns.sector
    kinds = {noun: (~is_exception, BLUE, "o"), "exception": (is_exception, VERMILION, "D")}
    for label, (rows, colour, marker) in kinds.items():
        if rows.any():
            points = pds["median"][rows], rhos["median"][rows]
            ax.plot(*points, marker, color=colour, ms=3, mew=0, label=label)
    is_log = scale(ax, "x", 0, pds["median"].to_numpy())
    scale(ax, "y", 0, rhos["upper"].to_numpy().max(keepdims=True))
    ax.set_xlabel(words.heading("pd", subject.nouns), fontsize=FONT_SIZE + 0.5)
    ax.set_ylabel("Asset correlation", fontsize=FONT_SIZE + 0.5)
    figure.legend(loc="upper right", ncols=2, frameon=False, fontsize=FONT_SIZE, borderaxespad=0.1)
    caption = f"Each {noun} that passed, with the {subject.percent} range of its correlation."
    return Picture(caption + _LOGARITHMIC * is_log, figure)
