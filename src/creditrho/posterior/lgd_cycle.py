"""An LGD that rises with the default rate.

In both kinds, a loan's stated LGD is its long-run mean, weighted by defaults. So the cycle moves
losses between good and bad years, and leaves their long-run mean as it was.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from creditrho.arrays import Array
from creditrho.data.history import History
from creditrho.errors import InputError, list_names, unknown_name
from creditrho.posterior.long_run_rate import LongRunRate
from creditrho.posterior.record import Record, Sector
from creditrho.remedies import remedy

type LgdCycle = Literal["frye-jacobs", "fit"] | None
#: It takes the positions of some draws, and the probit PDs of the loan and of its sector in those
#: draws' periods or states. It returns the LGD in each.
type LgdFunction = Callable[[np.ndarray | slice, Array, Array], Array]

_SCORES = np.linspace(-6.5, 5.5, 33)


def refuse_losses(history: History) -> None:
    if history.measure == "losses":
        raise InputError(
            "The fit's rates are losses, such as charge-offs, which have the cycle of the LGD in "
            "them already. Fit default rates, or leave the LGD's cycle out."
        )


def check_lgd_cycle(fit: Record, cycle: LgdCycle, sectors: list[str]) -> None:
    """Refuse a cycle that these sectors of the fit cannot have."""
    if cycle not in (None, "frye-jacobs", "fit"):
        raise unknown_name("cycle of the LGD", cycle, ("frye-jacobs", "fit"))
    if cycle:
        refuse_losses(fit.history)
    tied = () if fit.observed_lgd is None else fit.observed_lgd.columns
    if cycle == "fit" and (absent := [name for name in sectors if name not in tied]):
        learn = remedy(
            "Call fit.with_lgd(observed)", "Fit with --observed-lgd", "Fit observed LGDs"
        )
        raise InputError(
            f"The fit has no observed LGDs of {list_names(absent)}. {learn}, or take the cycle "
            "frye-jacobs, which needs none."
        )


def lgd_function(
    cycle: LgdCycle, sector: Sector, own: LongRunRate, loan: LongRunRate, lgd: float
) -> LgdFunction:
    """`own` and `loan` are the long-run distributions of the sector's rate and of the loan's."""
    return _learnt(sector, own, loan, lgd) if cycle == "fit" else _frye_jacobs(loan, lgd)


def _frye_jacobs(loan: LongRunRate, lgd: float) -> LgdFunction:
    """The loss rate has the default rate's distribution, around a mean of PD times LGD."""
    k = (loan.threshold - loan.with_pds(loan.pd * lgd).threshold) / np.sqrt(1 - loan.rho)

    def function(draws: np.ndarray | slice, probits: Array, _: Array) -> Array:
        return ndtr(probits - k[draws, None]) / ndtr(probits).clip(1e-300)

    return function


def _learnt(sector: Sector, own: LongRunRate, loan: LongRunRate, lgd: float) -> LgdFunction:
    """The probit LGD follows the sector's probit PD. Its own noise is averaged out."""
    slope = (sector.draws["lgd_slope"] / np.hypot(1, sector.draws["lgd_noise"]))[:, None]
    swings, weights = slope * own.probits_at(_SCORES), loan.at(_SCORES) * softmax(-(_SCORES**2) / 2)
    weights = weights / weights.sum(axis=1, keepdims=True).clip(1e-300)
    mean = np.vecdot(weights, swings)
    # If the swings were normal under these weights, the first guess would be exact.
    stretch = np.sqrt(1 + np.vecdot(weights, swings**2) - mean**2)
    level = ndtri(lgd) * stretch - mean
    for _ in range(2):
        found = np.vecdot(weights, ndtr(level[:, None] + swings)).clip(1e-300, 1 - 1e-16)
        level += (ndtri(lgd) - ndtri(found)) * stretch

    def function(draws: np.ndarray | slice, _: Array, probits: Array) -> Array:
        return ndtr(level[draws, None] + slope[draws] * probits)

    return function
