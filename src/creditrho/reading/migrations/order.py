"""The order of the grades, from best to worst, held against their default rates."""

from collections.abc import Sequence

import numpy as np

from creditrho.arrays import Array
from creditrho.data.grades import grade_order, have_known_order, is_agency_grade
from creditrho.errors import list_names
from creditrho.notes import doubt
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import Grid


def best_first(
    grid: Grid,
    names: list[str],
    obligors: Array,
    defaults: Array,
    given: Sequence[str],
    laid_out: Sequence[str] = (),
) -> list[str]:
    """Order the names as the user has `given`, as they themselves say, or as they are laid out."""
    rates = dict(zip(names, defaults / np.maximum(obligors, 1), strict=True))
    by_rate = sorted(names, key=lambda name: rates[name])
    advice = give("grades", by_rate, otherwise="number them, from 1 for the best")
    if given:
        if (absent := [name for name in names if name not in given]) or len(set(given)) < len(
            given
        ):
            problem = f"lacks {list_names(absent)}" if absent else "names one twice"
            raise grid.error(f"the order of the grades {problem}. Name each once, best first.")
        return [name for name in given if name in names]
    # A pivot table sorts its rows by the alphabet, which says nothing.
    is_laid_out = set(names) <= set(laid_out) and list(laid_out) != sorted(laid_out)
    if all(map(is_agency_grade, names)) or (have_known_order(names) and not is_laid_out):
        order = sorted(names, key=grade_order)
    elif is_laid_out:
        order = [name for name in laid_out if name in names]
    else:
        raise grid.error(
            f"the order of the grades {list_names(names, 25)} is unknown. State it, best first: if "
            f"it is that of their default rates, {advice}."
        )
    places = np.array([order.index(name) for name in names])
    centred = places - np.average(places, weights=obligors)
    # This is the Cochran–Armitage statistic for a trend in the default rate.
    spread = np.sqrt(defaults.sum() * np.average(centred**2, weights=obligors))
    if defaults @ centred < -3 * spread:
        grid.notes.append(
            doubt(
                f"Defaults fall from {order[0]} to {order[-1]}, so the last is taken as the best.",
                f"For another order, {give('grades', order, otherwise='rename the grades')}.",
            )
        )
        return order[::-1]
    return order
