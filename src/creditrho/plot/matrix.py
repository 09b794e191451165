"""The heat map of a migration matrix."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.data.periods import PeriodLike, period_in_words
from creditrho.errors import InputError, list_names
from creditrho.plot import style
from creditrho.posterior.table_facts import periods_of
from creditrho.sampler.verdict import FAILED

#: The most grades whose cells have room for an interval, and for a figure.
_WITH_INTERVALS, _WITH_FIGURES = 9, 22


def migration(
    source: FitSource | pd.DataFrame,
    period: PeriodLike | None = None,
    *,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a migration matrix in percent, with its intervals where there is room.

    Parameters
    ----------
    source : Fit, path or pandas.DataFrame
        A migration fit, or the table that its `matrix` or a `forecast` from it returns.
    period : str, int or pandas.Period, optional
        By default the long run of a fit, or the first period of a table.
    scenario : str, optional
        Which of a forecast's scenarios to draw, if it has several.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    table = source if isinstance(source, pd.DataFrame) else as_fit(source).matrix(period)
    rows = _one_matrix(table, period, scenario)
    grades, states = (rows[name].unique() for name in ("sector", "to"))
    wide = rows.pivot(index="sector", columns="to")
    means, lows, highs = (
        100 * wide[name].loc[grades, states].to_numpy(float) for name in ("mean", "lower", "upper")
    )
    ax = style.styled(ax, height_for(len(grades)), grid="")
    ax.imshow(means.clip(0.01), "Blues", LogNorm(0.01, 100), aspect="auto")
    turned: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    is_tight = len(states) * max(map(len, states)) > 85
    ax.set_xticks(
        range(len(states)), [style.text(s, 20) for s in states], **turned if is_tight else {}
    )
    ax.set_yticks(range(len(grades)), [style.text(grade, 20) for grade in grades])
    ax.set(xlabel="To", ylabel="From")
    has_room = len(grades) <= _WITH_INTERVALS
    for (row, column), mean in np.ndenumerate(means) if len(grades) <= _WITH_FIGURES else ():
        colour = "white" if mean > 3 else "black"
        cell: dict[str, Any] = {"ha": "center", "va": "center", "color": colour}
        if has_room:
            ends = "–".join(_percent(each[row, column]) for each in (lows, highs))
            ax.text(column, row + 0.22, ends, fontsize=6.5, **cell)
            ax.text(column, row - 0.12, _percent(mean), fontsize=9, **cell)
        elif mean >= 0.05:
            ax.text(column, row, f"{mean:.1f}", fontsize=6, **cell)
    first = rows.iloc[0]
    when = period_in_words(periods_of(rows["period"])[0]) if first["period"] else "the long run"
    when = ", ".join(filter(None, [when[0].upper() + when[1:], first.get("scenario")]))
    what = "mean in percent" + f", and {100 * first['level']:g}% interval" * has_room
    style.title(ax, style.flagged(f"{when}: {what}", (rows["verdict"] == FAILED).any(), 80))
    return ax


def height_for(grades: int) -> float:
    """Return the inches that a matrix of so many grades needs."""
    return min(7.0, 1.4 + 0.48 * grades)


def _percent(value: float) -> str:
    return f"{value:.{1 if value >= 1 else 2}f}"


def _one_matrix(
    table: pd.DataFrame, period: PeriodLike | None, scenario: str | None
) -> pd.DataFrame:
    if "parameter" not in table or not table["parameter"].str.startswith("migration[").any():
        raise InputError("This figure draws a migration fit, its matrix or its forecast. Pass one.")
    rows = table[table["parameter"].str.startswith("migration[")]
    for column, wanted in (("scenario", scenario), ("period", period)):
        known = list(rows[column].unique()) if column in rows else [""]
        chosen = known[0] if wanted is None else str(wanted)
        if chosen not in known or (wanted is None and column == "scenario" and len(known) > 1):
            raise InputError(f"Choose the {column} to draw, from: {list_names(known)}.")
        rows = rows[rows[column] == chosen] if column in rows else rows
    return rows.assign(to=rows["parameter"].str[len("migration[") : -1])
