"""All that is kept of a fit, and one sector's share of it."""

import hashlib
import json
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from creditrho.arrays import Array
from creditrho.data.history import History
from creditrho.data.migrations import Migrations
from creditrho.data.periods import period_label
from creditrho.errors import InputError, unknown_name
from creditrho.model.custom_specification import Custom
from creditrho.model.parameters import HEADLINE, PARAMETERS, marked
from creditrho.model.parts.threshold import levels, total_rho
from creditrho.model.preparation import prepare
from creditrho.model.process import thresholds
from creditrho.model.series import Series, in_long_run
from creditrho.model.specification import Specification
from creditrho.posterior.cautions import Cautions
from creditrho.posterior.nouns import Nouns
from creditrho.posterior.pairs import stored, with_pair_diagnostics, with_pairs
from creditrho.sampler.verdict import FAILED

#: The variables that analyses can read from a fit even if its model's equations are unknown.
_READ_FROM_ANY_MODEL = (
    "pd",
    "rho",
    "pd_mean",
    "rho_total",
    "factor",
    "global_factor",
    "factor_correlation",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    model: Specification
    history: History
    #: The macro columns that the model uses, at the history's frequency.
    macro: pd.DataFrame | None
    seed: int
    #: Draws by chain, draw and sector; paths are NaN outside a sector's own periods.
    posterior: xr.Dataset
    #: One row per sector: "passed", "failed" or "left out", and the evidence.
    verdicts: pd.DataFrame
    versions: dict[str, str]
    sample_stats: xr.Dataset
    diagnostics: xr.Dataset
    #: The options of `fit` that were not left at their defaults: tune, target_accept and sampler.
    options: dict[str, Any] = field(default_factory=dict)
    #: The moves between grades, if the model describes them. The moves to default are in `history`.
    migrations: Migrations | None = None
    #: The LGDs that `with_lgd` learnt from, as fractions by period and sector.
    observed_lgd: pd.DataFrame | None = None
    #: What the review found; None if it has not been made, as in a file of an earlier format.
    findings: Cautions | None = None
    #: Whether the findings are those of format 3, whose review made fewer checks.
    has_older_findings: bool = False

    def __post_init__(self) -> None:
        posterior = with_pairs(self.model, self.posterior, self.history.excluded)
        object.__setattr__(self, "posterior", posterior)
        object.__setattr__(
            self, "diagnostics", with_pair_diagnostics(self.diagnostics, self.posterior)
        )

    @property
    def sectors(self) -> list[str]:
        """The sectors that have draws."""
        return self.posterior["sector"].values.tolist()

    @property
    def passed(self) -> bool:
        """Whether no sector failed its diagnostics."""
        return not (self.verdicts["verdict"] == FAILED).any()

    @cached_property
    def cautions(self) -> Cautions:
        return self.findings or Cautions()

    @cached_property
    def _derived(self) -> dict[Hashable, Any]:
        return {}


class Sector:
    """One sector's draws, with its data and its verdict."""

    def __init__(self, fit: Record, name: str) -> None:
        if name not in fit.posterior.indexes["sector"]:
            for reason in fit.verdicts.loc[fit.verdicts["sector"] == name, "reason"]:
                raise InputError(f"The fit has no draws for {name!r}. {reason}")
            raise unknown_name("sector in the fit:", name, fit.sectors)
        self._fit, self.name, self.model = fit, name, fit.model
        self.time_basis = fit.history.time_basis

    @property
    def series(self) -> Series:
        """The sector's data as the model saw them."""
        fit = self._fit
        return self.cached("series", lambda: prepare(fit.model, fit.history, self.name, fit.macro))

    def cached[R](self, what: str, make: Callable[[], R]) -> R:
        """Return a costly result of this sector, which its fit keeps for later calls."""
        return cached(self._fit, (what, self.name), make)

    @property
    def periods(self) -> pd.PeriodIndex:
        return self._fit.history.periods if isinstance(self.model, Custom) else self.series.periods

    @cached_property
    def in_long_run(self) -> np.ndarray:
        return in_long_run(self.periods, self._fit.history.excluded)

    @property
    def rates(self) -> pd.Series:
        return self._fit.history.rates.loc[self.periods, self.name]

    @property
    def passed(self) -> bool:
        verdicts = self._fit.verdicts
        return verdicts.loc[verdicts["sector"] == self.name, "verdict"].item() != FAILED

    @cached_property
    def draws(self) -> dict[str, Array]:
        """The draws by parameter, with chains merged and paths cut to this sector's periods."""
        own = stored(self._fit.posterior).sel(sector=self.name)
        if self.model.has_equations:
            own = own.drop_vars(_unknown_names(self._fit))
        if "period" in own.dims:
            own = own.isel(period=self._fit.history.periods.get_indexer(self.periods))
        return flattened(own)

    def path(self, name: str) -> Array:
        """Return a parameter by draw and period, repeating it in every period if it is constant."""
        if name not in self.draws:
            raise InputError(f"This needs {name} by period. Add that variable to the PyMC model.")
        values = self.draws[name].reshape(len(self.draws[name]), -1)
        return np.broadcast_to(values, (len(values), len(self.periods)))

    def pd_by_period(self) -> Array:
        """Return Φ(h_t) by draw and period. Unlike `pd`, it has seasons and other dated effects."""
        if not (self.model.has_equations and self.model.parts.calendar.parts):
            return self.path("pd")
        return ndtr(thresholds(self.model, self.draws, self.series))

    def long_run_path(self, name: str) -> Array:
        """As `path`, without the excluded periods."""
        return self.path(name)[:, self.in_long_run]

    def long_run(self) -> tuple[Array, Array]:
        """Return the through-the-cycle PD and rho by draw, which are means over time.

        Rho includes the swings that macro terms cause in the threshold.
        """
        both = self.draws["pd"], self.draws.get("rho_total", self.draws["rho"])
        pds, rhos = (
            each if each.ndim == 1 else each[:, self.in_long_run].mean(axis=1) for each in both
        )
        if self.model.has_own_long_run:
            pds = self.draws["pd_mean"]
        if self.model.terms and self.model.has_equations and not self.in_long_run.all():
            # The rho_total that an earlier release saved has the swings of excluded periods too.
            spread = levels(self.draws, self.series)[:, self.in_long_run].var(axis=1)
            rhos = total_rho(self.long_run_path("rho").mean(axis=1), spread)
        return pds, rhos

    def one_year(self) -> tuple[Array, Array]:
        """As `long_run`, with the PD of a whole year."""
        pds, rhos = self.long_run()
        return self.time_basis.one_year_pd(pds), rhos


def sectors_of(fit: Record, names: str | Sequence[str] | None = None) -> Iterator[Sector]:
    """Yield the sectors lazily, so that only one sector's draws are copied at a time."""
    names = fit.sectors if names is None else [names] if isinstance(names, str) else names
    return (Sector(fit, name) for name in dict.fromkeys(names))


def cached[R](fit: Record, key: Hashable, make: Callable[[], R]) -> R:
    """Return a costly result that follows from the fit alone, and keep it for later calls."""
    if key not in fit._derived:
        fit._derived[key] = make()
    return fit._derived[key]


def flattened(draws: xr.Dataset) -> dict[str, Array]:
    """Return each variable with its chains and draws merged into one axis, as float64."""
    return {str(n): np.asarray(v.values, float).reshape(-1, *v.shape[2:]) for n, v in draws.items()}


def sampling_options(fit: Record) -> dict[str, Any]:
    """Return the arguments of `fit` under which a refit is sampled as this fit was."""
    sizes = fit.posterior.sizes
    return {
        "seed": fit.seed,
        "draws": sizes["draw"],
        "chains": max(sizes["chain"], 2),
    } | fit.options


def varies_over_time(fit: Record, parameter: str) -> bool:
    return parameter in fit.posterior and "period" in fit.posterior[parameter].dims


def mean_over_time(fit: Record, draws: xr.DataArray) -> xr.DataArray:
    """Average draws that vary by period over all the periods that are not excluded."""
    if "period" not in draws.dims:
        return draws
    kept = in_long_run(draws["period"].values, fit.history.excluded)
    return draws.isel(period=kept).mean("period")


def nouns_of(fit: Record) -> Nouns:
    """Return the words for the fit's rates and sectors.

    If the model orders its sectors, they are called grades, whatever their names.
    """
    has_grades = fit.history.has_grades or fit.model.smooth_pd or fit.migrations is not None
    return Nouns(fit.history.measure, has_grades)


def fingerprint(fit: Record) -> str:
    """Identify a fit, also after saving and loading, by one draw and by what its data cover."""
    history = fit.history
    last = period_label(history.periods[-1])
    facts = fit.sectors, last, history.measure, astuple(history.time_basis)
    digest = hashlib.sha256(json.dumps(facts).encode())
    for name in ("pd", "rho"):
        digest.update(np.nan_to_num(fit.posterior[name].values[-1, -1]).astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def part_names(fit: Record) -> list[str]:
    """Return the parameters of the dated effects and of users' parts."""
    if isinstance(fit.model, Custom):
        return []
    dated = fit.model.parts.calendar.given_names(fit.history.periods)
    return list(dict.fromkeys([*dated, *fit.model.users_names]))


def headline_names(fit: Record) -> list[str]:
    """Return the parameters that are shown when a fit is printed. Seasons would be too many."""
    own = (name for name in part_names(fit) if not name.startswith("season["))
    return list(dict.fromkeys([*HEADLINE, *own]))


def _unknown_names(fit: Record) -> list[str]:
    """Return the variables of a user's PyMC model that play no part in the model's equations."""
    known = (
        _READ_FROM_ANY_MODEL if isinstance(fit.model, Custom) else [*PARAMETERS, *part_names(fit)]
    )
    return [str(name) for name in fit.posterior if name not in known]


def user_variable_names(fit: Record) -> list[str]:
    """Return the variables of a user's PyMC model or parts, to which creditrho gives no label."""
    return [*_unknown_names(fit), *fit.model.users_names]


def as_shown(fit: Record, parameter: str) -> str:
    return marked(parameter, user_variable_names(fit))


def constants(fit: Record, names: Sequence[str]) -> list[str]:
    """Return those of the named parameters that the fit has, and that do not vary over time."""
    return [name for name in names if name in fit.posterior and not varies_over_time(fit, name)]


def check_equations(fit: Record) -> None:
    """Refuse a fit whose equations are unknown, since a user's model need not be Vasicek's."""
    fit.model.refuse_without_equations()


def check_refittable(fit: Record) -> None:
    """Refuse a fit that cannot be refitted to shorter histories, as predictive scores need."""
    check_equations(fit)
    if fit.migrations is not None:
        raise InputError(
            "Predictive scores cover defaults, and not moves between grades. Fit the model named "
            "grades to the same defaults, and use that."
        )


def thinned_indices(total: int, wanted: int) -> np.ndarray:
    """The positions of at most `wanted` draws, spread over all chains."""
    return np.linspace(0, total, min(total, wanted), endpoint=False).astype(int)
