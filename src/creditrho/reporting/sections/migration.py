"""A migration fit's long-run matrix, and the lifetime PD by starting grade."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from creditrho.analysis.forecasting.paths import Outlook
from creditrho.data.periods import period_in_words
from creditrho.plot import matrix, style
from creditrho.posterior.display import number
from creditrho.reporting.blocks import Block, Picture, Text, by_sector
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import Subject

_YEARS = (1, 2, 3, 5, 10)


def migration(subject: Subject) -> list[Block]:
    fit = subject.fit
    if fit.migrations is None:
        return []
    options: dict[str, Any] = {"level": subject.level, "kind": subject.kind}
    rho, tie = words.estimates(fit.intervals(["move_rho", "move_tie"], **options))
    figure = Figure((style.WIDTH, matrix.height_for(len(fit.sectors))), layout="constrained")
    matrix.migration(fit.matrix(**options), ax=figure.subplots())
    return [
        Text(
            f"Obligors who do not default move between grades with a correlation of {rho}. The "
            f"cycle of those moves is tied to that of the defaults with a correlation of {tie}. "
            "Obligors whose rating was withdrawn are taken to have moved as the others did."
        ),
        Picture(f"The migration matrix of one {fit.history.time_basis.span}.", figure),
        *([] if fit.model.terms else [_lifetime(subject)]),
    ]


def _lifetime(subject: Subject) -> Block:
    fit, per_year = subject.fit, subject.fit.history.time_basis.periods_per_year
    outlook, cells = Outlook(fit, per_year * _YEARS[-1], None, "adjust"), {}
    for grade, by_scenario in outlook.by_sector(outlook.ties(20_000, None)):
        means = by_scenario[""]["cumulative_pd"].mean(axis=0)
        cells[grade] = [number(means[per_year * years - 1], True) for years in _YEARS]
    columns = [words.counted(years, "year") for years in _YEARS]
    last = period_in_words(fit.history.periods[-1])
    caption = f"The cumulative PD by starting grade, from the end of {last}."
    frame = pd.DataFrame.from_dict(cells, "index", columns=columns)
    return by_sector(subject.nouns, f"{caption} Means over all paths.", frame, subject.failed)
