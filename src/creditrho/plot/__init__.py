"""Figures. Each draws on `ax`, or on a new figure, and returns the axes."""

from creditrho.plot.across import forest, heatmap, ridge
from creditrho.plot.checks import autocorrelation, pit
from creditrho.plot.distributions import basel_curves, loss_density, prior_posterior
from creditrho.plot.long_run import long_run_average
from creditrho.plot.over_time import contributions, factor_cycle, fan, frailty, history, path
from creditrho.plot.validation import validation

__all__ = [
    "autocorrelation",
    "basel_curves",
    "contributions",
    "factor_cycle",
    "fan",
    "forest",
    "frailty",
    "heatmap",
    "history",
    "long_run_average",
    "loss_density",
    "path",
    "pit",
    "prior_posterior",
    "ridge",
    "validation",
]
