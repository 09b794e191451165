"""Recognising a table of rates by vintage and age, whose ages would pass for sectors."""

import re

import numpy as np
import pandas as pd

from creditrho.errors import list_names
from creditrho.notes import doubt
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.names import words
from creditrho.reading.tables.panel import Panel
from creditrho.remedies import remedy

_OF_AGES = re.compile(
    r"vintage|originat|seasoning|\b(?:mob|age|(?:month|quarter|year)s?|[ym]|jahre?|monate?|mois)\b"
)


def check_not_vintages(rates: pd.DataFrame, panel: Panel) -> None:
    """Refuse or doubt numbered series that look like the ages in a table of vintages.

    Such series end one after another, or their rates never fall from one age to the next.
    """
    parts = [re.fullmatch(r"(\D*)(\d+)(\D*)", name) for name in rates.columns[:1000]]
    if len(parts) < 3 or not all(parts) or len({(p[1], p[3]) for p in parts if p}) > 1:
        return
    ages = np.array([int(part[2]) for part in parts if part])
    by_age = rates.to_numpy()[:, np.argsort(ages)]
    # The latest vintages have not reached the higher ages yet, which leaves a triangle of blanks.
    unreached = np.diff(np.argmax(~np.isnan(by_age[::-1]), axis=0))
    is_triangle = (unreached >= 0).all() and (unreached > 0).sum() > 1
    is_cumulative = not (np.diff(by_age, axis=1) < 0).any()
    grid = panel.table.grid
    corner = grid.words(range(max(panel.table.rows[0] - 1, 0), panel.table.rows[0]))
    is_named = _OF_AGES.search(
        words(re.sub(r"\d", " ", " ".join([rates.columns[0], *panel.label_names])))
    )
    # Grades and bands also have rates that grow with their number, but not in steps of 3 months.
    has_ages = is_named or "vintage" in corner.lower() or not (ages % 3).any()
    if not is_triangle and not (is_cumulative and has_ages):
        return
    count = remedy("cohorts(...)", "creditrho cohorts")
    chosen = {"sector": list(panel.label_names)} if panel.is_long else {"rate": ["NAME", "OTHER"]}
    finding = (
        f"{list_names(rates.columns)} look like {'cumulative ' * is_cumulative}rates by vintage "
        "and age, and not like sectors by period."
    )
    advice = (
        f"Count each period's defaults from the loans with {count}, or keep the one age of twelve "
        f"months. If they are sectors after all, {name_columns(**chosen, otherwise='rename them')}."
    )
    if is_triangle and (has_ages or is_cumulative):
        raise grid.error(f"{finding} {advice}")
    grid.notes.append(doubt(finding, advice))
