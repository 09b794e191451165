"""Base classes of the public models: saving, simulating and drawing from the prior."""

import secrets
from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from creditrho.data.history import MIN_PERIODS, History
from creditrho.errors import InputError, check_size, checked_count, unknown_name
from creditrho.files import PathLike, atomic_file
from creditrho.fitting import simulating
from creditrho.fitting.users_parts import check_parts
from creditrho.model.specification import Specification
from creditrho.model.toml import to_toml
from creditrho.reading.histories.read import HistorySource, read
from creditrho.reading.macro.read import MacroSource, macro_for_terms

type Form = Literal["fast", "plain"]


def checked_form(form: Form) -> Form:
    if form not in ("fast", "plain"):
        raise unknown_name("form", form, ("fast", "plain"))
    return form


def seed_or_new(given: int | None) -> int:
    return secrets.randbits(31) if given is None else checked_count("seed", given, least=0)


class SavableModel(Specification):
    def save(self, path: PathLike) -> None:
        """Write the model as a TOML file, which `load_model` reads.

        Parameters
        ----------
        path : path
            The file to write.
        """
        with atomic_file(path) as file:
            file.write(to_toml(self).encode())


class BaseModel(SavableModel):
    def simulate(
        self,
        parameters: Mapping[str, Any],
        periods: int | pd.PeriodIndex = 20,
        *,
        obligors: ArrayLike | None = None,
        macro: MacroSource | None = None,
        seed: int | None = None,
    ) -> History:
        """Draw a history at given values of the parameters.

        Parameters
        ----------
        parameters : mapping
            `pd` (at the covariates' means) and `rho` (the resting level, if it moves). Add what the
            model needs of `theta`, `alpha1` or `phi`, `alpha2`, `beta[TERM]`, an inferred
            `obligors`, and other parts' parameters, under the names that a fit reports. For several
            sectors, map each sector's name to such a mapping; top-level values apply to them all.
            A joint model also takes `global_loading`, `noise` or the matrix `factor_correlation`.
            Its `theta`, or `global_theta`, is shared, and each sector may have an `own_theta`.
        periods : int or pandas.PeriodIndex
            A number means years from 2000.
        obligors : int or array_like, optional
            The pool size, or one for each period. Without it the history has rates.
        macro : path or DataFrame, optional
            The macro series, if the model has terms.
        seed : int, optional
            By default a new one.

        Returns
        -------
        History
            The simulated rates or counts.

        Examples
        --------
        >>> history = cr.Model().simulate({"pd": 0.02, "rho": 0.1}, 20, obligors=500, seed=1)
        >>> history.defaults.shape
        (20, 1)
        """
        if not isinstance(periods, pd.PeriodIndex):
            count = checked_count("periods", periods, MIN_PERIODS)
            periods = pd.period_range("2000", periods=count, freq="Y")
        if not periods.equals(pd.period_range(periods[0], periods[-1])):
            raise InputError("periods has gaps or is out of order. Use pandas.period_range.")
        for_all = {name: each for name, each in parameters.items() if not isinstance(each, Mapping)}
        own = {
            name: for_all | dict(each) for name, each in parameters.items() if name not in for_all
        }
        if self.is_joint and len(own) < 2:
            raise InputError(
                "A joint model needs two or more sectors. Map each name to its values."
            )
        parameters = own or {"simulated": for_all}
        check_parts(self, periods)
        aligned = macro_for_terms(macro, self.terms, periods)
        return simulating.simulate(self, parameters, periods, obligors, aligned, seed_or_new(seed))

    def prior_predictive(
        self,
        history: HistorySource,
        *,
        macro: MacroSource | None = None,
        draws: int = 1000,
        seed: int | None = None,
    ) -> xr.DataTree:
        """Draw parameters from the priors, and histories from those.

        Parameters
        ----------
        history : History, path or DataFrame
            It supplies the periods and the pool sizes.
        macro : path or DataFrame, optional
            The macro series, if the model has terms.
        draws : int
            The number of histories.
        seed : int, optional
            By default a new one.

        Returns
        -------
        xarray.DataTree
            ArviZ's groups `prior` and `prior_predictive`.
        """
        data, count = read(history), checked_count("draws", draws)
        check_size(draws=count, periods=len(data.periods), sectors=len(data.sectors))
        check_parts(self, data.periods)
        aligned = macro_for_terms(macro, self.terms, data.periods)
        return simulating.prior_predictive(self, data, aligned, count, seed_or_new(seed))
