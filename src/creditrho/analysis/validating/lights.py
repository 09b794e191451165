"""From a test's tail probabilities to its rows, with their traffic lights."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtr

from creditrho.analysis.validating.dependence import DefaultDependence
from creditrho.arrays import Array
from creditrho.theory.default_count import critical_count
from creditrho.theory.default_sum import DefaultSum

#: A function that maps counts of defaults to the probability of at least that many.
type Tail = Callable[[Array], Array]


def tested(counts: pd.DataFrame, test: str, tail: Tail, chances: Array) -> pd.DataFrame:
    """Return a row for each row of counts. The `chances` are those of amber and of red."""
    defaults = counts["defaults"].to_numpy()
    p_value = np.minimum(np.ravel(tail(defaults[None])), 1)
    amber, red = critical_count(tail, counts["obligors"].to_numpy(), chances)
    lights = np.select([defaults >= red, defaults >= amber], ["red", "amber"], "green")
    rows = counts.rename_axis("period").reset_index()
    rows.insert(1, "test", test)
    found = {"p_value": p_value, "light": lights, "critical": amber, "critical_red": red}
    return rows.assign(
        **found, level=round(1 - chances[0, 0], 12), rho=0.0, theta=np.nan, periods=1
    )


def summed(obligors: Array, pds: Array, defaults: Array, period: str = "") -> pd.DataFrame:
    """Return these counts as one row, with their mean PD."""
    size = obligors.sum()
    total = {"pd": round((obligors * pds).sum() / size, 15), "obligors": size}
    return pd.DataFrame(total | {"defaults": defaults.sum()}, index=[period])


def tail_of_sum(
    obligors: Array,
    pds: Array,
    times: Array,
    dependence: DefaultDependence,
    observed: float,
    chances: Array,
) -> Tail:
    """Return the tail of the total defaults, valid up to the red limit and at `observed`."""
    rhos, thetas, weights = dependence
    # A posterior's own Monte Carlo error is larger than that of a coarser lattice.
    fineness = {} if len(weights) == 1 else {"fineness": 4.0}
    sums = [
        DefaultSum(obligors, pds, own, times, theta, **fineness)
        for own, theta in zip(rhos, thetas, strict=True)
    ]
    mean, most = sums[0].mean, sums[0].obligors.sum()
    # A lognormal sum is a little wider in the tail than the true one.
    spread = np.sqrt(np.log1p([(each.sd / mean) ** 2 for each in sums]))
    tops = mean * np.geomspace(1.00001, 1e4, 4000)[:, None]
    is_rare = ndtr(-np.log(tops / mean) / spread - spread / 2) @ weights < chances.min() / 2
    reach = 1.15 * (tops[is_rare.argmax(), 0] - mean) + 3
    while True:
        top = min(mean + reach, most)
        tails = [each.tail_up_to(top) for each in sums]
        if top == most or weights @ [tail(top) for tail in tails] < chances.min():
            break
        reach *= 2
    at_observed = weights @ [
        tail(observed) if each.resolves(observed, top) else each.tail(observed)
        for each, tail in zip(sums, tails, strict=True)
    ]

    def mixed(count: Array) -> Array:
        chance = np.tensordot(weights, [tail(count) for tail in tails], axes=1)
        return np.where(count == observed, at_observed, chance)

    return mixed
