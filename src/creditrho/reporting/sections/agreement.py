"""How well the model describes the data."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from creditrho.data.periods import period_labels
from creditrho.plot.style import VERMILION
from creditrho.posterior.display import chance
from creditrho.posterior.predictive import predictive_bands
from creditrho.posterior.record import Sector
from creditrho.reporting.blocks import Block, Table, Text, by_sector
from creditrho.reporting.panels import Legend, band, dots, small_multiples
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import CHECKS, IN_FIGURES, IN_TABLES, RARE, Subject


def agreement(subject: Subject) -> list[Block]:
    fit, names = subject.fit, subject.shown(IN_FIGURES)
    nouns = subject.nouns
    titles, selection = subject.titles(names), subject.selection(IN_FIGURES)
    if not fit.model.has_equations:

        def observed(ax: Axes, name: str) -> Legend:
            return [(dots(ax, fit.history.rates[name].dropna()), "observed")]

        caption = f"The observed {nouns.rate}s.{selection}"
        note = Text("The model is the modeller's own, so its predictions are not checked here.")
        return [note, small_multiples(caption, titles, observed, fit.history.periods)]
    bands = predictive_bands(fit, subject.shown(IN_TABLES), subject.level)

    def draw(ax: Axes, name: str) -> Legend:
        rows, rates = bands[name], Sector(fit, name).rates
        # Hide the band in excluded periods, where it can be wide enough to dwarf the rest.
        kept = rows[~period_labels(rows.index).isin(fit.history.excluded)].reindex(rows.index)
        area, line = band(ax, rows.index.asi8, kept)
        entries = [(dots(ax, rates.dropna()), "observed")]
        if rows["outside"].any():
            entries.append((dots(ax, rates[rows["outside"]], VERMILION), "outside the band"))
        return [(area, f"{subject.percent} band"), (line, "median"), *entries]

    given = "" if fit.model.is_joint else ", given the periods before it"
    caption = f"Each period's {nouns.rate}, and the band that the model predicts for it{given}."
    return [
        Text(
            f"A {nouns.rate} scatters widely around the {nouns.pd}, because of the economic cycle "
            "and, in a small pool, of chance. If the model is right, no more than about "
            f"{100 * (1 - subject.level):.3g}% of the observed rates lie outside its band. The "
            "model was estimated from these same rates."
        ),
        small_multiples(caption + selection, titles, draw, fit.history.periods),
        Text(
            "Four checks look at the surprises that the model leaves: whether they have the right "
            "shape, come in runs, or cluster in volatile spells, and whether the worst period is "
            f"too extreme. A check is missed if data like these have a chance below {RARE:.0%}."
        ),
        _checks(subject, bands),
    ]


def _checks(subject: Subject, bands: dict[str, pd.DataFrame]) -> Table:
    labels = {name: words.capitalised(label) for name, label in CHECKS.items()}
    chances = subject.checks.loc[list(bands)].rename(columns=labels)
    has_data = pd.Series({name: rows["observed"].any() for name, rows in bands.items()})
    outside = [f"{r['outside'].sum()} of {r['observed'].sum()}" for r in bands.values()]
    cells = chances.map(chance)
    cells.insert(0, "Outside the band", outside)
    cells.loc[~has_data] = "–"
    missed = np.argwhere(chances.to_numpy() < RARE)
    tones = {(chances.index[row], chances.columns[column]): "amber" for row, column in missed}
    caption = "Predictive checks: the chance, under the model, of data at least as unusual."
    return by_sector(
        subject.nouns, caption + subject.selection(IN_TABLES), cells, subject.failed, tones=tones
    )


def exceptions(subject: Subject) -> list[Block]:
    """List the sectors that need a closer look, if the figures cannot show every sector."""
    if len(subject.fit.sectors) <= IN_FIGURES or not subject.exceptions:
        return []
    names = list(subject.exceptions)
    cells = pd.DataFrame({"Exception": map("; ".join, subject.exceptions.values())}, index=names)
    for name in ("pd", "rho"):
        cells[words.heading(name, subject.nouns)] = words.estimates(subject.main[name].loc[names])
    caption = (
        f"The {len(names):,} of {len(subject.fit.sectors):,} {subject.nouns.sector}s that need a "
        f"closer look, the gravest first. {subject.intervals}"
    )
    return [by_sector(subject.nouns, caption, cells, subject.failed, ["Exception"])]
