"""Waterfalls, from last time's figure to today's."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from creditrho.arrays import Array
from creditrho.data.history import TOTAL
from creditrho.errors import InputError, unknown_name
from creditrho.model.parameters import marked
from creditrho.plot import style
from creditrho.posterior.display import money_unit, number
from creditrho.posterior.summary import is_share
from creditrho.posterior.table_facts import is_kind, nouns_in
from creditrho.sampler.verdict import FAILED


def fit_change(
    table: pd.DataFrame, parameter: str = "pd", sector: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the steps from an earlier fit's estimate to a later one's.

    Parameters
    ----------
    table : pandas.DataFrame
        What `analysis.fit_change` returns.
    parameter : str
        One of its parameters.
    sector : str, optional
        It is needed if there are several.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. A hollow bar is within Monte Carlo error.
    """
    _check_kind(table, "fit_change")
    name = style.one_sector(table["sector"].unique().tolist(), sector)
    own = table[table["sector"] == name]
    if (rows := own[own["parameter"] == parameter]).empty:
        raise unknown_name("parameter", parameter, own["parameter"].unique())
    if not {"opening", "closing"} <= set(rows["step"]):
        raise InputError(f"Only one of the two fits has {name!r}. Choose a sector that both have.")
    shown, is_end = marked(parameter, table.attrs.get("user_variable_names", ())), _is_end(rows)
    amounts = rows["value"].where(is_end, rows["change"]).to_numpy()
    ax = _waterfall(style.styled(ax), rows, amounts, lambda value: number(value, is_share(shown)))
    style.label(ax.yaxis, shown, nouns_in(table))
    style.title(ax, f"{style.flagged(name, _has_failed(rows))}: what changed since last time")
    return ax


def provision_change(
    table: pd.DataFrame, stage: int | str = TOTAL, *, ax: Axes | None = None
) -> Axes:
    """Draw the steps from an earlier provision to a later one.

    Parameters
    ----------
    table : pandas.DataFrame
        What `analysis.provision_change` returns.
    stage : {1, 2, 3, "total"}
        The stage to show.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. A hollow bar is within Monte Carlo error.
    """
    _check_kind(table, "provision_change")
    if (rows := table[table["stage"].astype(str) == str(stage)]).empty:
        raise unknown_name("stage", stage, table["stage"].unique())
    size, unit = money_unit(rows["amount"].abs())
    ax = _waterfall(style.styled(ax), rows, rows["amount"].to_numpy(), lambda v: number(v / size))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / size:z,.6g}"))
    ax.set_ylabel(f"Provision{f', in {unit}' * bool(unit)}", fontsize=10)
    whose = "The provision" if stage == TOTAL else f"Stage {stage}"
    style.title(ax, f"{style.flagged(whose, _has_failed(rows))}: what changed since last time")
    return ax


def _check_kind(table: pd.DataFrame, kind: str) -> None:
    if not is_kind(table, kind):
        raise InputError(f"This figure takes the table that analysis.{kind} returns. Pass that.")


def _is_end(rows: pd.DataFrame) -> np.ndarray:
    return rows["step"].isin(["opening", "closing"]).to_numpy()


def _has_failed(rows: pd.DataFrame) -> bool:
    return FAILED in set(rows.get("verdict", ()))


def _waterfall(ax: Axes, rows: pd.DataFrame, amounts: Array, text: Callable[[float], str]) -> Axes:
    is_end, at = _is_end(rows), np.arange(len(rows))
    after = np.r_[amounts[:-1].cumsum(), amounts[-1]]
    before = np.where(is_end, 0, after - amounts)
    colours = np.where(is_end, style.GREY, np.where(amounts > 0, style.VERMILION, style.BLUE))
    fills = np.where(rows.get("within_error", False), "white", colours)
    ax.use_sticky_edges = False
    ax.bar(at, amounts, 0.62, before, color=fills, edgecolor=colours, linewidth=0.9)
    ax.hlines(after[:-1], at[:-1] + 0.31, at[1:] - 0.31, color=style.GREY, linewidth=0.6)
    for place, amount, top in zip(at, amounts, np.maximum(before, after), strict=True):
        sign = "+" * bool(amount > 0 and not is_end[place])
        words = sign + text(float(amount))
        ax.annotate(words, (place, top), (0, 3), textcoords="offset points", ha="center", size=8.5)
    ax.set_xticks(at, [style.text(step, 9).replace("new ", "new\n") for step in rows["step"]])
    ax.margins(y=0.1)
    ax.set_ylim(bottom=1.1 * min(after.min(), 0))
    return ax
