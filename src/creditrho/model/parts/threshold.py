"""The level of the default threshold: constant, fixed, or moved by macro terms."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from creditrho.arrays import Array
from creditrho.data.terms import Term
from creditrho.errors import InputError, list_names
from creditrho.model.memory import remembered_effect, standardised_terms
from creditrho.model.parameters import default_priors
from creditrho.model.parts.bases import Threshold, Values
from creditrho.model.parts.part import NUMPY, BySector, Part, checked_fractions, for_sector
from creditrho.model.priors import Prior
from creditrho.model.series import Series, UnusableSector


class Level(Part, Threshold):
    """The level of the threshold, which is constant unless a subclass says otherwise.

    `calendar.py` has the effects of the date, such as seasons, which are added to this level.
    """

    _internal = ("path",)

    def default_priors(self) -> dict[str, Prior]:
        return default_priors("h")

    def equations(self) -> list[str]:
        return ["h_t = h"]

    def unused_by(self, sector: str) -> tuple[int, ...]:
        """Return the positions of the terms that only other sectors use."""
        return ()

    def path(self, sampled: Values, series: Series, xp: Any) -> Any:
        """Return the threshold's level in each period of the series."""
        return sampled["h"][..., None] * np.ones(len(series.periods))

    def known_pd(self, sector: str, rates: pd.Series) -> float | None:
        return None

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        return {"pd": xp.ndtr(sampled["h"])}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        return {"h": ndtri(reported["pd"])}

    def given_names(self, periods: pd.PeriodIndex) -> list[str]:
        return ["pd"]


@dataclass(frozen=True)
class FixedPD(Level):
    """A threshold that is held at a known PD.

    Parameters
    ----------
    pd : float, mapping of sector to float, or "mean"
        A fraction for all sectors or for each, or each sector's mean rate.

    Examples
    --------
    >>> model = cr.Model(threshold=cr.FixedPD(0.01))
    >>> list(model.effective_priors)
    ['loading']
    """

    pd: BySector | Literal["mean"]

    def __post_init__(self) -> None:
        if self.pd != "mean":
            object.__setattr__(self, "pd", checked_fractions("The fixed PD", self.pd))

    def default_priors(self) -> dict[str, Prior]:
        return {}

    def equations(self) -> list[str]:
        return [f"h_t = Φ⁻¹(PD), PD fixed at {self.pd}"]

    def entry(self) -> dict[str, Any]:
        return vars(self)

    def known_pd(self, sector: str, rates: Any) -> float:
        value = float(rates.mean()) if isinstance(self.pd, str) else for_sector(self.pd, sector)
        if value is None or not 0 < value < 1:
            raise UnusableSector(
                f"Sector {sector!r} has no fixed PD between 0 and 1. Give it one in FixedPD."
            )
        return value


@dataclass(frozen=True)
class Macro(Level):
    """A threshold that is linear in macro terms.

    Parameters
    ----------
    covariates : sequence of str, or mapping of sector to such a sequence
        Terms written ``column:level|diff|growth|yoy|probit:lag``. A probit term is a reference
        default rate. Its slope's prior is per unit, and centred on 1.
    memory : bool
        Whether the terms act slowly, through a fading mean of their past, as stress tests need.
        Each sector then has the parameter `memory`, and a slope is per unit of a lasting change.

    Examples
    --------
    >>> terms = cr.Macro(["gdp:growth:0", "unemployment:diff:0"], memory=True)
    >>> cr.Model(threshold=terms, factor=cr.AR1()).name
    'stress'
    """

    covariates: Sequence[str] | Mapping[str, Sequence[str]]
    memory: bool = False

    def __post_init__(self) -> None:
        given = self.covariates
        if isinstance(given, Mapping):
            given = {str(sector): _checked_terms(own) for sector, own in given.items()}
        object.__setattr__(
            self, "covariates", given if isinstance(given, dict) else _checked_terms(given)
        )
        if not self.terms:
            raise InputError("A macro threshold needs a covariate, such as gdp:growth:4.")
        if not isinstance(self.memory, bool | np.bool_):
            raise InputError(
                f"memory is {self.memory!r}. Give true or false: its size is estimated, under the "
                "prior named memory."
            )
        object.__setattr__(self, "memory", bool(self.memory))
        if self.memory and all(Term.parse(term).is_reference for term in self.terms):
            raise InputError(
                "A reference rate has no memory, and there is no other term. Add one, or leave "
                "the memory out."
            )

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms of all sectors."""
        lists = (
            self.covariates.values() if isinstance(self.covariates, Mapping) else [self.covariates]
        )
        return tuple(dict.fromkeys(term for own in lists for term in own))

    def unused_by(self, sector: str) -> tuple[int, ...]:
        if not isinstance(self.covariates, Mapping):
            return ()
        if sector not in self.covariates:
            raise InputError(
                f"The terms are given for {list_names(self.covariates)}, and not for {sector!r}. "
                "Give it a list, which may be empty, or leave it out of the history."
            )
        return tuple(i for i, term in enumerate(self.terms) if term not in self.covariates[sector])

    @property
    def _slopes(self) -> list[str]:
        return [f"beta[{term}]" for term in self.terms]

    @property
    def _memory(self) -> list[str]:
        return ["memory"] * self.memory

    def default_priors(self) -> dict[str, Prior]:
        priors = default_priors("h", *self._slopes, *self._memory)
        for name, term in zip(self._slopes, self.terms, strict=True):
            if Term.parse(term).is_reference:
                priors[name] = Prior("Normal", 1, 0.5)
        return priors

    def equations(self) -> list[str]:
        lists = self.covariates if isinstance(self.covariates, Mapping) else {"": self.covariates}
        slow = [term for term in self.terms if self.memory and not Term.parse(term).is_reference]
        return [
            " + ".join(
                ["h_t = beta0", *(f"beta[{term}]·{'m' if term in slow else 'z'}" for term in own)]
            )
            + f" in {sector}" * bool(sector)
            for sector, own in lists.items()
        ] + ["m_t = memory·m_{t−1} + (1 − memory)·z_t"] * self.memory

    def entry(self) -> dict[str, Any]:
        return {"covariates": self.covariates} | dict.fromkeys(self._memory, True)

    def macro_effect(self, sampled: Values, series: Series, xp: Any) -> tuple[Any, Any, Any]:
        """Return h_t − h by period, with the means and standard deviations of the terms."""
        if not self.memory:
            return sampled["beta_per_sd"] @ series.standardised.T, *series.scaling
        terms, centre, scale = standardised_terms(series, sampled["memory"], xp)
        return (sampled["beta_per_sd"][..., None] * terms).sum(axis=-2), centre, scale

    def path(self, sampled: Values, series: Series, xp: Any) -> Any:
        return sampled["h"][..., None] + self.macro_effect(sampled, series, xp)[0]

    def _scaling(self, values: Values, series: Series) -> tuple[Array, Array]:
        if not self.memory:
            return series.scaling
        return standardised_terms(series, values["memory"], NUMPY)[1:]

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        """Return the reported parameters. `sampled` must also hold the reported rho."""
        h, rho, (effect, centre, scale) = (
            sampled["h"],
            sampled["rho"],
            self.macro_effect(sampled, series, xp),
        )
        threshold = h[..., None] + effect
        # Indexing with a slice avoids copying all the paths.
        kept = slice(None) if series.in_long_run.all() else np.flatnonzero(series.in_long_run)
        spread = threshold[..., kept].var(axis=-1, keepdims="rho_path" in sampled)
        pds, beta = xp.ndtr(threshold), sampled["beta_per_sd"] / scale
        totals = {"pd_mean": pds[..., kept].mean(axis=-1), "rho_total": total_rho(rho, spread)}
        slopes = {"beta0": h - (beta * centre).sum(axis=-1), "beta": beta}
        return {"pd": pds, **totals, **slopes} | {name: sampled[name] for name in self._memory}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        (centre, scale), beta = self._scaling(reported, series), reported["beta"]
        sampled = {
            "h": reported["beta0"] + (beta * centre).sum(axis=-1),
            "beta_per_sd": beta * scale,
        }
        return sampled | {name: reported[name] for name in self._memory}

    def given_names(self, periods: pd.PeriodIndex) -> list[str]:
        return ["pd", *self._slopes, *self._memory]

    def from_given(self, given: Values, series: Series) -> dict[str, Any]:
        beta = np.stack([given[slope] for slope in self._slopes], axis=-1)
        sampled = {"h": ndtri(given["pd"]), "beta_per_sd": beta * self._scaling(given, series)[1]}
        return sampled | {name: given[name] for name in self._memory}


def total_rho(rho: Any, spread: Any) -> Any:
    """Return rho including the threshold's swings over time, whose variance is `spread`."""
    return (spread + rho) / (1 + spread)


def _checked_terms(given: Sequence[str]) -> tuple[str, ...]:
    if not isinstance(given, Iterable):
        raise InputError(f'{given!r} is no list of covariates. Give one such as ["gdp:growth:4"].')
    terms = tuple(str(Term.parse(text)) for text in ([given] if isinstance(given, str) else given))
    for term in terms:
        if terms.count(term) > 1:
            raise InputError(f"Covariate {term} is given twice. Remove one of the two.")
    return terms


def levels(
    reported: Values, series: Series, covariates: Array | None = None, before: int = 0
) -> Array:
    """Return h with any macro effect, by draw and period; by default in the series' periods.

    If `covariates` are given, they have a row for every period, starting `before` periods earlier
    than the series.
    """
    covariates = series.covariates if covariates is None else covariates
    if "beta0" not in reported:
        return np.repeat(ndtri(reported["pd"])[..., None], len(covariates), axis=-1)
    intercept, beta = reported["beta0"][..., None], reported["beta"]
    if series.lead_in is None:
        return intercept + beta @ covariates.T
    return intercept + remembered_effect(series, beta, reported["memory"], covariates, before)
