"""Densities and curves."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from scipy import ndimage, stats

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.arrays import Array
from creditrho.errors import InputError, unknown_name
from creditrho.fitting.fit import Fit
from creditrho.model.joint_simulation import draws_from_prior
from creditrho.model.problem import Problem
from creditrho.plot import style
from creditrho.posterior.long_run_rate import long_run_rate
from creditrho.posterior.record import (
    Sector,
    check_equations,
    mean_over_time,
    nouns_of,
    sectors_of,
    thinned_indices,
)
from creditrho.randomness import stream
from creditrho.theory import basel, basel_correlation, risk_weight, vasicek

_CURVES = ("corporate", "sme", "financial", "hvcre", "mortgage", "qrre", "other_retail")


def density(draws: Array, limits: tuple[float, float] | None = None) -> tuple[Array, Array]:
    """A smoothed histogram, reflected at its ends so that mass near a bound stays there."""
    low, high = limits or np.quantile(draws, [0.0005, 0.998])
    pad = 1e-3 * (abs(low) + 1e-6) if high - low < 1e-12 else 0
    counts, edges = np.histogram(draws, 200, (low - pad, high + pad))
    width, inside = edges[1] - edges[0], draws[(draws >= edges[0]) & (draws <= edges[-1])]
    bandwidth = 0.8 * stats.iqr(inside) * len(inside) ** -0.2 if len(inside) else 0
    smooth = ndimage.gaussian_filter1d(counts.astype(float), max(bandwidth / width, 1))
    return edges[:-1] + width / 2, smooth / (len(draws) * width)


def prior_posterior(
    fit: FitSource, parameter: str = "rho", sector: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a prior beside its posterior, to show what the data changed.

    A moving parameter is represented by its mean over time.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    parameter : str
        Its name, as in `Fit.intervals`.
    sector : str, optional
        It is needed if there are several.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> ax = cr.plot.prior_posterior(fit, "rho", "Ba")
    """
    fit = as_fit(fit)
    check_equations(fit)
    sector = style.one_sector(fit.sectors, sector)
    posterior, (name, _, term) = fit.draws(parameter), parameter.partition("[")
    posterior = posterior.sel(sector=sector) if "sector" in posterior.dims else posterior
    if "term" in posterior.dims:
        raise InputError(f"Name one slope, as in beta[{fit.model.terms[0]}].")
    together = [each.series for each in sectors_of(fit, None if fit.model.is_joint else sector)]
    drawn = draws_from_prior(Problem(fit.model, together), (20_000,), stream(fit.seed, "plot"))
    prior: Any = next(
        own for series, own in zip(together, drawn, strict=True) if series.sector == sector
    )
    if name not in prior or "other" in fit.posterior[name].dims:
        raise InputError(f"{name} is not one sector's own. Choose one that is, such as rho.")
    prior = prior[name]
    prior = prior[:, fit.model.terms.index(term[:-1])] if term else prior
    if "period" in posterior.dims:
        prior, posterior = (
            prior[:, together[0].in_long_run].mean(axis=1),
            mean_over_time(fit, posterior),
        )
    draws = posterior.values.ravel()
    low, high = np.quantile(draws, [0.001, 0.999])
    reach = 0.7 * (high - low)
    limits = max(low - reach, min(low, prior.min())), min(high + reach, max(high, prior.max()))
    ax = style.styled(ax, grid="")
    (before,) = ax.plot(*density(prior, limits), color=style.GREY, linestyle="--")
    after = ax.fill_between(*density(draws, limits), color=style.BLUE, alpha=0.5, linewidth=0)
    _finish_density(ax, parameter, fit, sector)
    style.legend(ax, [(before, "prior"), (after, "posterior")])
    return ax


def _finish_density(ax: Axes, parameter: str, fit: Fit, sector: str) -> None:
    style.label(ax.xaxis, parameter, nouns_of(fit))
    style.label(ax.yaxis, "density", "Density")
    ax.set_yticks([])
    ax.set_ylim(bottom=0)
    style.title(ax, style.sector_label(sector, fit, width=60))


def loss_density(fit: FitSource, sector: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the observed rates, the fitted Vasicek density with its 95% band, and Martin's beta.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    sector : str, optional
        It is needed if there are several.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    fit = as_fit(fit)
    check_equations(fit)
    sector = style.one_sector(fit.sectors, sector)
    rates, own = fit.history.rates[sector].dropna().clip(lower=0), Sector(fit, sector)
    pds, rhos = own.long_run()
    # Under a user's factor the curve stays Vasicek's, as its legend says, and the quantile does
    # not.
    quantile, chosen = (
        long_run_rate(own, pds).tail(basel.CONFIDENCE)[0],
        thinned_indices(len(pds), 1000),
    )
    # A far quantile would squeeze everything else into a corner; the legend gives it anyway.
    reach = np.clip(quantile, rates.max(), 2 * rates.max() or 1)
    grid = np.linspace(0, min(1, 1.08 * reach), 402)[1:-1]
    curves = np.exp(vasicek.logpdf(grid, pds[chosen, None], rhos[chosen, None]))
    ax = style.styled(ax, grid="")
    bins = np.linspace(0, rates.max() or grid[20], min(25, 4 + len(rates) // 4))
    heights, _, bars = ax.hist(rates, bins.tolist(), density=True, color=style.LIGHT, ec="white")
    ax.fill_between(grid, *np.quantile(curves, [0.025, 0.975], axis=0), alpha=0.2, fc=style.BLUE)
    (fitted,) = ax.plot(grid, curves.mean(axis=0), color=style.BLUE)
    entries = [(bars[0], "observed"), (fitted, "Vasicek, 95% band")]  # type: ignore[index]
    mean, variance = rates.mean(), rates.var()
    if 0 < variance < mean * (1 - mean):
        size = mean * (1 - mean) / variance - 1
        beta = stats.beta.pdf(grid, mean * size, (1 - mean) * size)
        entries.append((ax.plot(grid, beta, "--", color=style.VERMILION)[0], "beta, by moments"))
    mark = ax.axvline(quantile, color="black", linewidth=1, ls="-" if quantile <= reach else "")
    entries.append((mark, f"predictive 99.9%\nquantile: {quantile:.1%}"))
    ax.set_xlim(0, grid[-1])
    ax.set_ylim(top=1.3 * max(np.max(heights), curves.mean(axis=0)[8:].max()))
    _finish_density(ax, "rate", fit, sector)
    style.legend(ax, entries)
    return ax


def basel_curves(
    quantity: Literal["correlation", "risk_weight"] = "correlation",
    classes: Sequence[str] = _CURVES,
    *,
    lgd: float = 0.45,
    rules: basel.Rules = "current",
    ax: Axes | None = None,
) -> Axes:
    """Draw Basel's correlation or risk weight against PD.

    The maturity is 2.5 years, and an SME's sales are €5 million.

    Parameters
    ----------
    quantity : {"correlation", "risk_weight"}
        What to draw.
    classes : sequence of str
        The exposure classes.
    lgd : float
        As a fraction.
    rules : {"current", "basel2"}
        Basel II has a lower PD floor and no 1.25 for financials, and multiplies by 1.06.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if quantity not in ("correlation", "risk_weight"):
        raise unknown_name("quantity", quantity, ("correlation", "risk_weight"))
    pds, names = np.geomspace(1e-4, 0.2, 300), [classes] if isinstance(classes, str) else classes
    curves = [
        basel_correlation(pds, name, sales=5, rules=rules)
        if quantity == "correlation"
        else risk_weight(pds, lgd, name, sales=5, rules=rules)
        for name in names
    ]
    ax = style.styled(ax)
    lines = [ax.plot(pds, curve, **style.line(i))[0] for i, curve in enumerate(curves)]
    style.label(ax.xaxis, "pd", "PD")
    weight = f"Risk weight at an LGD of {lgd:.0%}"
    style.label(ax.yaxis, "rho", "Regulatory correlation" if quantity == "correlation" else weight)
    ax.set_ylim(bottom=0)
    style.legend(ax, list(zip(lines, names, strict=True)))
    return ax
