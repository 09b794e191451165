"""The default threshold h_t."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from creditrho.data.terms import Term
from creditrho.errors import InputError, list_names
from creditrho.model.parameters import default_priors
from creditrho.model.parts.part import BySector, Part, Values, checked_fractions, for_sector
from creditrho.model.priors import Prior
from creditrho.model.series import Series, UnusableSector
from creditrho.theory.vasicek import Array


class Threshold(Part):
    """Constant, unless a subclass says otherwise."""

    def default_priors(self) -> dict[str, Prior]:
        return default_priors("h")

    def equations(self) -> list[str]:
        return ["h_t = h"]

    def unused_by(self, sector: str) -> tuple[int, ...]:
        """Return the positions of the terms that only other sectors use."""
        return ()

    def known_pd(self, sector: str, rates: pd.Series) -> float | None:
        return None

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        return {"pd": xp.ndtr(sampled["h"])}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        return {"h": ndtri(reported["pd"])}

    def given_names(self) -> list[str]:
        return ["pd"]


@dataclass(frozen=True)
class FixedPD(Threshold):
    """A threshold held at a known PD: one value, one per sector, or each sector's "mean" rate."""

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
class Macro(Threshold):
    """A threshold that is linear in macro terms, each `column:level|diff|growth|probit:lag`.

    A probit term is a reference default rate. Its slope's prior is per unit, and centred on 1.
    `covariates` is one list for all sectors, or maps each sector to its own.
    """

    covariates: Sequence[str] | Mapping[str, Sequence[str]]

    def __post_init__(self) -> None:
        given = self.covariates
        if isinstance(given, Mapping):
            given = {str(sector): _checked_terms(own) for sector, own in given.items()}
        object.__setattr__(
            self, "covariates", given if isinstance(given, dict) else _checked_terms(given)
        )
        if not self.terms:
            raise InputError("A macro threshold needs a covariate, such as gdp:growth:4.")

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

    def default_priors(self) -> dict[str, Prior]:
        priors = default_priors("h", *self._slopes)
        for name, term in zip(self._slopes, self.terms, strict=True):
            if Term.parse(term).is_reference:
                priors[name] = Prior("Normal", 1, 0.5)
        return priors

    def equations(self) -> list[str]:
        lists = self.covariates if isinstance(self.covariates, Mapping) else {"": self.covariates}
        return [
            " + ".join(["h_t = beta0", *(f"beta[{term}]·z" for term in own)])
            + f" in {sector}" * bool(sector)
            for sector, own in lists.items()
        ]

    def entry(self) -> dict[str, Any]:
        return vars(self)

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        """`sampled` has the reported rho too."""
        h, rho, (centre, scale) = sampled["h"], sampled["rho"], series.scaling
        threshold = h[..., None] + sampled["beta_per_sd"] @ series.standardised.T
        spread = threshold.var(axis=-1, keepdims="rho_path" in sampled)
        pds, beta = xp.ndtr(threshold), sampled["beta_per_sd"] / scale
        totals = {"pd_mean": pds.mean(axis=-1), "rho_total": (spread + rho) / (1 + spread)}
        return {"pd": pds, **totals, "beta0": h - beta @ centre, "beta": beta}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        (centre, scale), beta = series.scaling, reported["beta"]
        return {"h": reported["beta0"] + beta @ centre, "beta_per_sd": beta * scale}

    def given_names(self) -> list[str]:
        return ["pd", *self._slopes]

    def from_given(self, given: Values, series: Series) -> dict[str, Any]:
        beta = np.stack([given[slope] for slope in self._slopes], axis=-1)
        return {"h": ndtri(given["pd"]), "beta_per_sd": beta * series.scaling[1]}


def _checked_terms(given: Sequence[str]) -> tuple[str, ...]:
    if not isinstance(given, Iterable):
        raise InputError(f'{given!r} is no list of covariates. Give one such as ["gdp:growth:4"].')
    terms = tuple(str(Term.parse(text)) for text in ([given] if isinstance(given, str) else given))
    for term in terms:
        if terms.count(term) > 1:
            raise InputError(f"Covariate {term} is given twice. Remove one of the two.")
    return terms


def thresholds(reported: Values, covariates: Array) -> Array:
    """Return h_t by draw and period, from one row of covariates a period."""
    if "beta" in reported:
        return reported["beta0"][..., None] + reported["beta"] @ covariates.T
    return np.repeat(ndtri(reported["pd"])[..., None], len(covariates), axis=-1)
