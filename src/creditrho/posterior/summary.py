"""From draws to the columns that every table of results shares."""

from typing import Literal

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.errors import check_level, unknown_name
from creditrho.model.parameters import marked, parameter

type IntervalKind = Literal["equal-tailed", "hdi"]

#: How many quantities are sorted at a time. Sorting copies their draws, so this bounds the memory.
_BLOCK = 200


def summarise(draws: Array, level: float, kind: IntervalKind = "equal-tailed") -> pd.DataFrame:
    """One row for each column of draws shaped (draw, quantity)."""
    draws = draws.reshape(len(draws), -1)
    if draws.shape[1] > _BLOCK:
        blocks = (draws[:, start : start + _BLOCK] for start in range(0, draws.shape[1], _BLOCK))
        return pd.concat([summarise(block, level, kind) for block in blocks], ignore_index=True)
    ordered = np.array(draws.T, dtype=float, order="C")
    ordered.sort(axis=1)
    lower, upper = interval_ends(ordered, level, kind)
    columns = {"mean": ordered.mean(axis=1), "sd": ordered.std(axis=1, ddof=1), "lower": lower}
    columns |= {"median": _quantile(ordered, 0.5), "upper": upper}
    return pd.DataFrame(columns | {"level": level, "kind": kind})


def interval_ends(ordered: Array, level: float, kind: IntervalKind) -> tuple[Array, Array]:
    """Return the interval's lower and upper end for each row of draws, which must be sorted."""
    check_level(level)
    if kind == "equal-tailed":
        return _quantile(ordered, (1 - level) / 2), _quantile(ordered, (1 + level) / 2)
    if kind != "hdi":
        raise unknown_name("kind of interval", kind, ("equal-tailed", "hdi"))
    count, rows = ordered.shape[1], np.arange(len(ordered))
    span = int(level * count)
    start = (ordered[:, span:] - ordered[:, : count - span]).argmin(axis=1)
    return ordered[rows, start], ordered[rows, start + span]


def _quantile(ordered: Array, share: float) -> Array:
    last = ordered.shape[1] - 1
    below, fraction = divmod(share * last, 1)
    low, high = ordered[:, int(below)], ordered[:, min(int(below) + 1, last)]
    return low + fraction * (high - low)


def compact(median: float, lower: float, upper: float, percent: bool) -> str:
    """An estimate with its interval, as in `7.9% [6.2, 10.4]`."""
    values = np.array([median, lower, upper]) * (100 if percent else 1)
    if not np.isfinite(values[0]):
        return ""
    # Two digits of the estimate, and enough to tell the ends apart.
    width = values[2] - values[1]
    sizes = [width] if values[1] < 0 < values[2] else [abs(values[0]), width]
    if np.isnan(width) and not percent:
        # A lone figure, such as an amount of capital, gets a third digit.
        sizes = [abs(values[0]) / 10]
    least = min((size for size in sizes if size > 1e-12), default=1)
    decimals = int(np.clip(1 - np.floor(np.log10(least)), 1 if percent else 0, 8))
    centre, low, high = (f"{value:z,.{decimals}f}" for value in values)
    between = ";" if "," in low + high else ","
    interval = f" [{low}{between} {high}]" if np.isfinite(values[1:]).all() else ""
    return f"{centre}{'%' if percent else ''}{interval}"


def shown_names(table: pd.DataFrame) -> list[str]:
    """Return each row's parameter name, marked if the user defined the parameter."""
    return [
        marked(str(name), table.attrs.get("user_variable_names", ())) for name in table["parameter"]
    ]


def is_share(name: str) -> bool:
    """Whether a quantity reads best in percent."""
    return parameter(name).is_share
