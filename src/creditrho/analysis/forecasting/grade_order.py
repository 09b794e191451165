"""Whether a forecast keeps rating grades in their order."""

from collections.abc import Iterator, Mapping

import numpy as np

from creditrho.arrays import Array
from creditrho.data.grades import grade_order, have_known_order
from creditrho.posterior.cautions import Caution
from creditrho.posterior.record import Record, nouns_of

#: A smaller ratio of two mean PDs may be Monte Carlo error, and a smaller gap does not matter.
_CLEARLY, _LEAST_GAP = 1.1, 0.001


def grades_out_of_order(fit: Record, pds: Mapping[str, Array]) -> Iterator[Caution]:
    """Yield each grade whose mean PD is clearly above a worse grade's.

    `pds` has each grade's mean PDs by scenario and period. A grade is named only once.
    """
    grades = _best_first(fit, [s for s in fit.sectors if s in pds and s not in fit.history.totals])
    for place, better in enumerate(grades[:-1]):
        own, others = pds[better].ravel(), np.array([pds[g].ravel() for g in grades[place + 1 :]])
        excess = np.where(own > np.maximum(_CLEARLY * others, others + _LEAST_GAP), own - others, 0)
        if excess.any():
            worse, when = np.unravel_index(excess.argmax(), excess.shape)
            figures = {"better": float(own[when]), "worse": float(others[worse, when])}
            yield Caution("grade order", better, figures, grades[place + 1 + worse])


def _best_first(fit: Record, names: list[str]) -> list[str]:
    """Return the grades from best to worst, or nothing if their order is unknown."""
    if not nouns_of(fit).has_grades or len(names) < 2:
        return []
    if have_known_order(names):
        names = sorted(names, key=grade_order)
    elif not (fit.model.smooth_pd or fit.migrations):
        return []
    # Some banks number their grades from the best, and some from the worst.
    ranks = fit.history.rates[names].mean().fillna(0).rank().to_numpy()
    is_rising = (ranks - ranks.mean()) @ np.arange(len(names)) >= 0
    return names if is_rising else names[::-1]
