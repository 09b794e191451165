"""The rows that every classical estimator reports."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from creditrho.arrays import Array
from creditrho.classical.newton import STEP, Objective, derivatives
from creditrho.posterior.results import as_results

BOUNDARY = "on the boundary"
NO_ROOT = "no root"
NO_MAXIMUM = "no maximum"


class Row(NamedTuple):
    sector: str
    method: str
    parameter: str
    estimate: float
    lower: float = np.nan
    upper: float = np.nan
    kind: str = ""
    note: str = ""


def to_table(rows: list[Row], level: float) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=Row._fields)
    table.insert(6, "level", np.where(table["kind"] == "", np.nan, level))
    return as_results(table, "estimate")


def bootstrap_row(head: tuple[str, str, str], values: Array, level: float, absent: str) -> Row:
    """`values` has the estimate first, then its replicates."""
    estimate, replicates = float(values[0]), values[1:]
    if np.isnan(estimate):
        return Row(*head, estimate, note=absent)
    notes = [BOUNDARY] if estimate == 0 else []
    if lost := int(np.isnan(replicates).sum()):
        notes.append(f"{absent} in {lost} of {len(replicates)} replicates")
    if lost == len(replicates):
        return Row(*head, estimate, note="; ".join(notes))
    lower, upper = np.nanquantile(replicates, [(1 - level) / 2, (1 + level) / 2])
    return Row(*head, estimate, lower, upper, "bootstrap", "; ".join(notes))


def corrected_row(
    head: tuple[str, str, str], estimate: float, again: Array, weight: float, absent: str
) -> Row:
    """The estimate less its bias, which is `weight` times what its resamples add on average."""
    known = again[~np.isnan(again)]
    if np.isnan(estimate) or not len(known):
        return Row(*head, np.nan, note=absent)
    value = float(np.clip(estimate - weight * (known.mean() - estimate), 0, 1))
    notes = [BOUNDARY] if value in (0, 1) else []
    if len(known) < len(again):
        notes.append(f"{absent} in {len(again) - len(known)} of {len(again)} resamples")
    return Row(*head, value, note="; ".join(notes))


@np.errstate(all="ignore")
def delta_rows(
    head: tuple[str, str],
    objective: Objective,
    point: Array,
    report: Callable[[Array], dict[str, Array]],
    level: float,
    at_edge: set[str],
) -> list[Row]:
    """Wald intervals from the observed information, for what `report` makes of the parameters."""
    information = -np.nan_to_num(derivatives(objective, point[None], np.zeros(1, dtype=int))[1][0])
    covariance, axes = np.linalg.pinv(information), STEP * np.eye(len(point))
    up, down, rows = report(point + axes), report(point - axes), []
    for name, value in report(point[None]).items():
        slope, estimate = (up[name] - down[name]) / (2 * STEP), float(value[0])
        half = ndtri((1 + level) / 2) * np.sqrt(slope @ covariance @ slope)
        if name in at_edge:
            rows.append(Row(*head, name, round(estimate, 3), note=BOUNDARY))
        elif not half > 1e-12:
            rows.append(Row(*head, name, estimate))
        else:
            rows.append(Row(*head, name, estimate, estimate - half, estimate + half, "delta"))
    return rows
