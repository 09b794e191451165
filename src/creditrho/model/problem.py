"""A model applied to data, as plain arrays: all that the sampler needs besides compiled code."""

from collections.abc import Hashable, Mapping
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_ndtr, logit, ndtr, ndtri

from creditrho.arrays import Array
from creditrho.errors import InputError
from creditrho.model import slots
from creditrho.model.cells import EXACT, KIND, MISSING
from creditrho.model.coordinates import Coordinates
from creditrho.model.further import FurtherParameters
from creditrho.model.least_squares import least_squares
from creditrho.model.loading_map import UNCHANGED, loading_map, shared_variance
from creditrho.model.observing.pool import Pool
from creditrho.model.parameters import ALTERNATIVES, parameter
from creditrho.model.parts.dependence import correlation_from_root
from creditrho.model.parts.own_cycles import OwnCycles
from creditrho.model.priors import Prior
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.model.stationary import with_mean_pd
from creditrho.theory.vasicek import loading_of

MOST_FREE_SECTORS = 50
#: If a sector's mean probit has less binomial variance than this, the sector has had some hundred
#: defaults.
_WELL_OBSERVED = 0.04**2


class Problem:
    """The sectors that are sampled together: one, or all those of a joint model."""

    #: Whether the problem includes moves between grades, which need a second compiled model.
    has_moves = False
    #: Whether `reported` includes the long-run PD even if a simulation is needed to compute it.
    needs_mean_pd = True

    def __init__(self, specification: Specification, sectors: list[Series]) -> None:
        self.specification, self.sectors = specification, sectors
        is_joint, first = specification.is_joint, sectors[0]
        #: The name of this problem's random stream.
        self.name = "joint" if is_joint else first.sector
        #: The key under which `sampler/settings.py` lists the sampler's effort for this problem.
        self.difficulty = _difficulty(specification, sectors)
        #: Whether some sector's rates are its PDs, with no binomial noise around them.
        self.has_exact = any(each.pool == "large" and each.observed.any() for each in sectors)
        self.has_global_factor = specification.parts.dependence.has_global_factor
        self.has_size = np.array([isinstance(series, Pool) for series in sectors])
        self.sizes = np.array([series.size for series in sectors])
        self.inferred = [index for index, series in enumerate(sectors) if series.size_prior]
        self.size_priors = [series.size_prior for series in sectors if series.size_prior]
        self.further = FurtherParameters(specification, first)
        own = {*specification.parts.calendar.default_priors(), *specification.users_names}
        priors = {n: p for n, p in specification.priors_for(first.periods).items() if n not in own}
        self.slope_priors = [priors.pop(f"beta[{term}]") for term in specification.terms]
        # The named PyMC models use "pd" and "rho" for the reported values, which may be paths, so a
        # parameter that has a prior under one of those names gets the prefix "base_".
        self.priors = {f"base_{n}" if n in ALTERNATIVES else n: p for n, p in priors.items()}
        if "noise" in self.priors and not self.has_exact:
            # Only exact rates get noise. Without noise, sectors on one common factor have no path
            # of their own, so there are no sector thetas for `theta_spread` to describe.
            self.priors = {
                n: p for n, p in self.priors.items() if n not in ("noise", "theta_spread")
            }
        #: For each sector and term, 1 if the sector has a slope on the term. The other slopes are
        #: sampled too, but have no effect.
        self.uses = np.array([series.uses for series in sectors])
        explained = shared_variance(sectors)
        self.theta_information = np.array(list(map(OwnCycles.information, sectors, explained)))
        # A free correlation matrix conditions each sector on the sectors before it, so the best
        # observed sectors go first.
        precision = np.array([series.data_precision() for series in sectors])
        self.order = np.argsort(-precision, kind="stable")
        self.whitening = np.empty((0, 0))
        summaries = np.array([series.level_summary() for series in sectors])
        if specification.smooth_pd:
            # For a grade with few defaults, the line through all grades' PDs fixes h better than
            # the grade's mean rate does. Setting PERIODS to 0 keeps `graph/level_kernel.py` from
            # standardising that h around the mean rate.
            summaries[summaries[:, slots.BINOMIAL_VARIANCE] > _WELL_OBSERVED, slots.PERIODS] = 0
        self.coordinates = self._coordinates(summaries[:, slots.PERIODS] > 0)
        loadings = self._map_loadings(explained)
        cells = self._by_cell([series.cells for series in sectors])
        values = self._by_cell([series.value for series in sectors])
        latents = (
            np.count_nonzero(cells[:, KIND] != EXACT) + len(first.periods) * self.has_global_factor
        )
        #: The unconstrained start of each free variable of the sampled model.
        self.start = {
            "coordinates": np.concatenate(list(self.coordinates.variables.values())),
            "latent": np.zeros(latents),
        }
        facts = [summaries, precision, self.sizes, self.grades, self.theta_information, loadings]
        means = [self.further.column_means(series) for series in sectors]
        #: The value of each pm.Data of the sampled model.
        self.data = {
            "slots": self.coordinates.table,
            "sectors": np.column_stack([*facts, means]),
            "whitening": self.further.whitening(self.whitening),
            "options": self._options(),
            "design": self._by_cell([self.further.beside(_design(each), each) for each in sectors]),
            "observations": values[cells[:, KIND] != MISSING],
            "cells": cells,
        }
        if self.needs_own_code:
            # The indices that the graph uses are data too, so that one graph serves every sector.
            is_latent = cells[:, KIND] != EXACT
            places = [np.repeat(first.places, len(sectors)), np.cumsum(is_latent) * is_latent]
            self.data["places"] = np.column_stack([*places, values]).astype(float)
        paths = 2 if specification.correlation else 1
        #: How many of the sampled model's outputs `reported` takes.
        self.output_size = (
            len(self.coordinates.table) + is_joint * len(first.periods) + paths * len(cells)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process cannot import a part's class that was defined in a notebook, so
        # cloudpickle sends the class itself.
        return _unpickled, (type(self), cloudpickle.dumps(vars(self)))

    @property
    def needs_own_code(self) -> bool:
        """Whether users' parts have to be compiled, so that the usual machine code will not do."""
        return self.specification.has_users_dynamics or bool(self.further.curved.parts)

    @property
    def code_key(self) -> Hashable:
        """A key that is equal for problems that can share their machine code."""
        if not self.needs_own_code:
            return self.has_moves
        specification, calendar = self.specification, self.sectors[0].calendar
        users = [(type(p.part), repr(p), *p.signature(calendar)) for p in specification.users_parts]
        built_in = repr((specification.parts.factor, specification.parts.correlation))
        layout = (
            self.coordinates.table.shape,
            *self.order,
            *self.further.priors,
            calendar[0],
            calendar[-1],
        )
        has_latents = self.specification.has_users_dynamics and len(self.start["latent"]) > 0
        return *users, built_in, layout, self.has_moves, has_latents

    @property
    def is_whitened(self) -> bool:
        """Whether the slopes are sampled as one vector, rotated to be roughly uncorrelated.

        That requires a single sector, and priors that are unbounded and all of one family.
        """
        kinds = {(prior.family, prior.is_unbounded) for prior in self.slope_priors}
        return len(self.sectors) == len(kinds) == 1 and self.slope_priors[0].is_unbounded

    def variable_name(self, sampled: str) -> str:
        """Return the name of a sampled parameter's free variable in the named PyMC models.

        The name differs where those models use the parameter's usual name for a derived quantity.
        """
        if self.is_pooled(sampled):
            return f"pooled[{sampled}]"
        return "global_theta" if sampled == "theta" and "theta_spread" in self.priors else sampled

    @property
    def grades(self) -> Array:
        """Each sector's place in the order of the grades, counted from the middle."""
        return np.arange(len(self.sectors)) - (len(self.sectors) - 1) / 2

    def _by_cell(self, by_sector: list[Array]) -> Array:
        return np.concatenate(np.stack([by_sector[k] for k in self.order], axis=1))

    def _coordinates(self, is_standardised: np.ndarray) -> Coordinates:
        """Build the table of slots: fix the constants, and give each free parameter a coordinate.

        `is_standardised` marks the sectors whose h `graph/level_kernel.py` may standardise.
        """
        specification, sectors, parts = self.specification, self.sectors, self.specification.parts
        shapes = parts.dependence.partial_shapes(len(sectors))
        found = Coordinates(
            len(sectors), len(self.slope_priors) + len(self.further.priors), len(shapes)
        )
        found.fix(
            sectors=len(sectors),
            order=self.order,
            obligors=self.sizes,
            window=parts.correlation.order,
            design_start=sectors[0].design_start,
        )
        found.fix(
            global_loading=parts.dependence.weights[0], own_weight=parts.dependence.weights[1]
        )
        found.fix(h=[ndtri(series.fixed_pd or 0.5) for series in sectors])
        rough = [least_squares(series) for series in sectors]
        guesses = {name: np.array([each[0][name] for each in rough]) for name in rough[0][0]}
        guesses["noise"], slopes = guesses["loading"] / 2, np.array([each[1] for each in rough])
        if specification.pool_rho:
            found.free("sector_loading", found.rows("loading"), [None], np.log(guesses["loading"]))
            guesses["loading"] = guesses["loading"].mean()
        if specification.smooth_pd:
            seen = np.array([series.observed.any() for series in sectors])
            odds = log_ndtr(guesses["h"]) - log_ndtr(-guesses["h"])
            line = np.linalg.lstsq(np.vander(self.grades[seen], 2), odds[seen])[0]
            guesses["pd_slope"], guesses["pd_intercept"] = line
            odds = np.where(seen, odds, np.polyval(line, self.grades))
            start = np.where(is_standardised, 0, ndtri(expit(odds)))
            found.free("logit_pd", found.rows("h"), [None], start)
        if "h" in self.priors and self.priors["h"].is_unbounded:
            # The coordinate of h is then the standardised error of the mean probit, so it starts at
            # 0.
            guesses["h"] = np.zeros(len(sectors))
        for name, prior in self.priors.items():
            stated = name.removeprefix("base_")
            slot = ALTERNATIVES.get(stated, stated)
            slot = "typical_loading" if slot == "loading" and specification.pool_rho else slot
            self._set_free(found, name, slot, prior, guesses.get(stated, parameter(stated).guess))
        if "theta_spread" in self.priors:
            found.free("own_theta_shift", found.rows("own_theta"), [None], 0)
        if self.inferred:
            rows = found.rows("obligors")[self.inferred]
            found.free("log_obligors", rows, self.size_priors, np.log(self.sizes[self.inferred]))
        if self.is_whitened:
            self.whitening = np.column_stack([np.linalg.cholesky(rough[0][2]), slopes[0]])
            rows = np.concatenate([found.rows(index) for index in range(slopes.shape[1])])
            found.free("beta_per_sd", rows, self.slope_priors, 0)
        for index, prior in enumerate([] if self.is_whitened else self.slope_priors):
            self._set_free(found, f"beta_per_sd_{index}", index, prior, slopes[:, index])
        self.further.set_free(found)
        if len(shapes):
            found.free("partial", found.rows("partial"), [Prior("Beta", a, a) for a in shapes], 0.5)
        return found

    def _set_free(
        self, found: Coordinates, name: str, slot: str | int, prior: Prior, guess: ArrayLike
    ) -> None:
        if self.is_pooled(name):
            found.share(self.variable_name(name), found.rows(slot), prior, guess)
        else:
            found.free(self.variable_name(name), found.rows(slot), [prior], guess)

    def is_pooled(self, name: str) -> bool:
        """Say whether this is a slope or a memory of which all sectors share one value."""
        is_memory = name == "memory" and self.specification.remembers
        is_macro = is_memory or name.startswith("beta_per_sd")
        return self.specification.pool_slopes and is_macro

    def _map_loadings(self, explained: Array) -> Array:
        """Return the columns of `loading_map.py`, and move the loadings' start to suit them."""
        is_pooled, found = self.specification.pool_rho, self.coordinates
        name = "sector_loading" if is_pooled else "loading"
        if len(self.sectors) == 1 or not (is_pooled or self.priors[name].is_positive):
            return np.tile(UNCHANGED, (len(self.sectors), 1))
        start = found.variables[name]
        per_log = np.ones(len(start)) if is_pooled else np.logaddexp(0, start) / expit(start)
        columns, log_determinant = loading_map(self.sectors, explained, start, per_log, is_pooled)
        found.variables[name] = np.zeros(len(start))
        found.table[found.rows("loading")[0], slots.NORMALISER] += log_determinant
        return columns

    def _options(self) -> Array:
        def scale(share: str, is_hierarchy: bool) -> int:
            stated_on = slots.SHARE if share in self.priors else slots.ITSELF
            return slots.HIERARCHY if is_hierarchy else stated_on

        specification = self.specification
        width = slots.FIRST_SLOPE + len(self.slope_priors) + len(self.further.priors)
        scales = (
            scale("base_pd", specification.smooth_pd),
            scale("base_rho", specification.pool_rho),
        )
        return np.array([*scales, specification.is_free, width], dtype=float)

    def inputs(self) -> list[Array]:
        """Return all the arrays that this problem's draws depend on."""
        return [*self.data.values(), self.sectors[0].covariates, self.sectors[0].in_long_run]

    def split_paths(self, paths: Any) -> dict[str, Any]:
        """Split the kernel's flat vector of paths by name, and shape each by sector and period.

        `paths` may be a NumPy array or a PyTensor tensor.
        """
        count, periods = len(self.sectors), len(self.sectors[0].periods)
        found = {"global_factor": paths[..., :periods]} if self.has_global_factor else {}
        leading = [paths.shape[axis] for axis in range(paths.ndim - 1)]
        for place, name in enumerate(
            ["factor", "rho_path"][: 1 + bool(self.specification.correlation)]
        ):
            cells = paths[..., periods * ((count > 1) + place * count) :][..., : periods * count]
            found[name] = cells.reshape((*leading, periods, count)).swapaxes(-1, -2)[
                ..., np.argsort(self.order), :
            ]
        return found

    def reported(self, outputs: Array) -> dict[str, Array]:
        """Turn the outputs into what users see, by chain, draw and sector.

        Only the shared parameters have no axis of sectors.
        """
        specification, rows, shape = (
            self.specification,
            self.coordinates.rows,
            (*outputs.shape[:2], len(self.sectors)),
        )
        settings = {
            name: np.broadcast_to(outputs[..., rows(name)], shape)
            for name in (*slots.SHARED, *slots.OWN)
        }
        sampled = {
            name: settings[name]
            for name in settings
            if name in ("h", "loading", "typical_loading", *self.priors)
        }
        if "theta_spread" in sampled:
            sampled["own_theta"] = settings["own_theta"]
        sampled |= self.split_paths(outputs[..., len(self.coordinates.table) :])
        if self.has_size.any():
            sampled["obligors"] = np.where(self.has_size, settings["obligors"], np.nan)
        if specification.terms:
            sampled["beta_per_sd"] = (
                self.uses
                * outputs[..., np.transpose(list(map(rows, range(len(specification.terms)))))]
            )
        sampled |= {n: outputs[..., own] for n, own in self.further.rows(self.coordinates).items()}
        result = specification.report(sampled, self.sectors[0])
        if self.needs_mean_pd:
            result = with_mean_pd(specification, result, self.sectors[0])
        if len(below := rows("partial")):
            root = settings["own_weight"], outputs[..., below]
            result["factor_correlation"] = correlation_from_root(*root, self.order)
        return result

    def recover(self, reported: Mapping[str, Array]) -> dict[str, Array]:
        """Turn reported draws back into the free variables of the named PyMC models.

        The variables that belong to single periods are left out.
        """
        specification = self.specification
        free = dict(reported) | specification.recover(reported, self.sectors[0])
        free["base_pd"] = ndtr(free["h"])
        free["base_rho"] = reported[specification.parts.correlation.rest]
        free["logit_pd"] = logit(free["base_pd"])
        free["log_obligors"] = np.log(reported.get("obligors", 1))
        for index in range(len(self.slope_priors)):
            free[f"beta_per_sd_{index}"] = free["beta_per_sd"][..., index]
        if specification.pool_slopes:
            # Any sector that uses a term has the pooled slope on it.
            for index, user in enumerate(self.uses.argmax(axis=0)):
                free[f"pooled[beta_per_sd_{index}]"] = free["beta_per_sd"][..., user, index]
            free |= {"pooled[memory]": free["memory"][..., 0]} if specification.remembers else {}
        if "rho_pooled" in reported:
            free["sector_loading"] = free["loading"]
            free["loading"] = loading_of(reported["rho_pooled"])
        if cycles := specification.own_cycles if "own_theta" in reported else None:
            distance = cycles.distance(free["theta"], free["own_theta"])
            sd = cycles.shift_sd(free["theta_spread"], self.theta_information)
            free["own_theta_shift"] = distance * sd / free["theta_spread"]
            free["global_theta"] = free.pop("theta")
        wanted = {name: free[name] for name in ("h", *self.coordinates.variables) if name in free}
        if "partial" in self.coordinates.variables:
            wanted["factor_cholesky"] = np.linalg.cholesky(reported["factor_correlation"])
        return wanted


def _unpickled(kind: type[Problem], state: bytes) -> Problem:
    problem = kind.__new__(kind)
    vars(problem).update(cloudpickle.loads(state))
    return problem


def problems_of(specification: Specification, sectors: list[Series]) -> list[Problem]:
    """Return one problem for all sectors of a joint model, or else one for each sector."""
    informed = sum(series.observed.any() for series in sectors)
    if specification.is_joint and informed < 2:
        raise InputError(
            f"A joint model takes 2 or more usable sectors, and there are {informed}. Select "
            "others, or fit them separately with Model."
        )
    if specification.dependence == "free" and len(sectors) > MOST_FREE_SECTORS:
        raise InputError(
            f"A free correlation matrix takes up to {MOST_FREE_SECTORS} sectors, and there are "
            f'{len(sectors)}. Select fewer, or let the dependence be "global".'
        )
    groups = [sectors] if specification.is_joint else [[series] for series in sectors]
    return [Problem(specification, group) for group in groups]


def _design(series: Series) -> Array:
    """Return the sector's rows of the design, as `graph/threshold_kernel.py` describes them."""
    if series.lead_in is None:
        return series.standardised * series.uses
    centre, scale = series.scaling
    terms = (np.vstack([series.lead_in, series.scaled_over]) - centre) / scale
    return np.vstack([series.fades, terms]) * series.uses


def _difficulty(specification: Specification, sectors: list[Series]) -> str:
    series = sectors[0]
    if len(sectors) > 20:
        return "many sectors"
    if specification.is_joint and specification.correlation:
        return "joint recursion"
    if specification.own_cycles:
        return f"own cycles, {'short' if len(sectors) * len(series.periods) <= 400 else 'long'}"
    if specification.is_joint:
        return "joint"
    if specification.recursion:
        return f"{specification.recursion.persistence} recursion"
    if specification.correlation:
        return "user's correlation"
    if specification.users_parts:
        return "constant rho"
    parts = specification.parts
    is_plain = not (specification.terms or parts.calendar.parts or parts.factor.order > 1)
    if is_plain and series.has_counts and len(series.periods) <= 30:
        return "short counts"
    return "informative counts" if series.is_informative else "constant rho"
