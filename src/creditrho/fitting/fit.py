"""The result of fitting a model."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, Self

import pandas as pd
import xarray as xr

from creditrho.data.periods import PeriodLike
from creditrho.files import PathLike
from creditrho.fitting.lgd import with_lgd
from creditrho.model.moves import Withdrawn
from creditrho.posterior import intervals, matrices, overview, predictive, storage
from creditrho.posterior.arviz_tree import arviz_tree
from creditrho.posterior.cautions import Cautions, with_cautions
from creditrho.posterior.record import Record
from creditrho.posterior.review import review, review_since_format_3, verdict_cautions
from creditrho.posterior.summary import IntervalKind
from creditrho.printing import Printable
from creditrho.reading.tables.sources import Source
from creditrho.surface import Curated


class Fit(Record, Printable, Curated):
    """Posterior draws for every sector, with the data and the model that gave them.

    A model's `fit`, `from_pymc` and `load` return one.

    Attributes
    ----------
    model : Model, JointModel or MigrationModel
        What was fitted.
    history : History
        The defaults.
    macro : pandas.DataFrame or None
        The macro series that the model uses, at the history's frequency.
    migrations : Migrations or None
        The moves between grades, if the model describes them.
    observed_lgd : pandas.DataFrame or None
        The observed LGDs that were passed to `with_lgd`.
    posterior : xarray.Dataset
        The draws by chain, draw and sector. Paths are NaN in periods outside a sector's data.
    verdicts : pandas.DataFrame
        For each `sector`, the `verdict` ("passed", "failed" or "left out") and its `reason`, with
        `r_hat`, `ess_bulk`, `ess_tail` and `divergences`.
    sample_stats, diagnostics : xarray.Dataset
        The sampler's statistics, and each quantity's R-hat and ESS.
    seed : int
        The random seed. Fitting again with it reproduces the draws.
    options, versions : dict
        The sampler's options that were not left at their defaults, and the libraries' versions.
    """

    _internal = ("findings", "has_older_findings")

    @cached_property
    def cautions(self) -> Cautions:
        """Reasons to doubt the results, each with a kind, a sector, figures and a remedy."""
        found = review(self) if self.findings is None else self.findings
        later = review_since_format_3(self) if self.has_older_findings else ()
        return Cautions([*verdict_cautions(self.verdicts), *later, *found])

    def draws(self, parameter: str) -> xr.DataArray:
        """Return the draws of one parameter.

        Parameters
        ----------
        parameter : str
            Its name, such as "rho" or "beta[gdp:growth:4]".

        Returns
        -------
        xarray.DataArray
            By chain, draw and sector, and by period if the parameter moves.

        Examples
        --------
        >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
        >>> fit.draws("rho").shape
        (4, 1000, 2)
        """
        return intervals.select(self.posterior, parameter)

    def intervals(
        self,
        parameter: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        kind: IntervalKind = "equal-tailed",
    ) -> pd.DataFrame:
        """Return the credible intervals.

        Parameters
        ----------
        parameter : str or sequence of str, optional
            By default all.
        level : float
            The probability that the intervals hold, as a fraction.
        kind : {"equal-tailed", "hdi"}
            The kind of interval.

        Returns
        -------
        pandas.DataFrame
            A row for each `sector`, `parameter` and `period`, with `mean`, `sd`, `lower`, `median`
            and `upper`; `r_hat`, `ess_bulk` and `ess_tail`; and the `verdict`. PDs and correlations
            are fractions.

        Examples
        --------
        >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
        >>> fit.intervals("pd")["median"].round(2).tolist()
        [0.01, 0.07]
        """
        return intervals.intervals(self, parameter, level, kind)

    def matrix(
        self,
        period: PeriodLike | None = None,
        *,
        withdrawn: Withdrawn = "adjust",
        level: float = 0.95,
        kind: IntervalKind = "equal-tailed",
    ) -> pd.DataFrame:
        """Return a migration fit's transition matrix. `forecast` gives those of future periods.

        Parameters
        ----------
        period : str, int or pandas.Period, optional
            A fitted period. By default the matrix is that of the long run.
        withdrawn : {"adjust", "leave"}
            Whether obligors whose rating is withdrawn move as the others do, or form a column of
            their own, at their grade's observed rate.
        level, kind
            The probability that the intervals hold, and whether they are "equal-tailed" or "hdi".

        Returns
        -------
        pandas.DataFrame
            A row for each starting grade (`sector`) and end state (`to`), with the `mean`, `sd`,
            `lower`, `median` and `upper` of its probability. A grade's means add up to 1.
        """
        table = matrices.matrix_table(self, period, withdrawn, level, kind)
        return with_cautions(table, self.cautions)

    @cached_property
    def idata(self) -> xr.DataTree:
        """The fit as an ArviZ DataTree. The log-likelihood and replicates are made on first use."""
        return arviz_tree(self)

    def posterior_predictive(self, *, seed: int | None = None) -> xr.Dataset:
        """Draw replicated histories, each with a new path of the factor.

        Parameters
        ----------
        seed : int, optional
            By default the fit's.

        Returns
        -------
        xarray.Dataset
            `rate`, and for counts `defaults`, by chain, draw, sector and period.
        """
        return predictive.posterior_predictive(self, self.seed if seed is None else seed)

    def with_lgd(
        self, observed: Source, *, measure: Literal["lgd", "recovery"] | None = None
    ) -> Self:
        """Learn from observed LGDs or recovery rates how the LGD moves with defaults.

        Parameters
        ----------
        observed : path or DataFrame
            Each period's mean LGD or recovery rate, with a column for each sector. A single column
            that names no sector applies to all sectors. The table may have gaps or a shorter span
            than the history, and may be yearly where the history is quarterly.
        measure : {"lgd", "recovery"}, optional
            What the values are, where their headings do not say. A frame whose columns have just
            the sectors' names holds LGDs.

        Returns
        -------
        Fit
            A new fit, which also has `lgd_mean`, `lgd_slope`, `lgd_noise` and `lgd_downturn`.
            Provisions and capital use them under ``lgd_cycle="fit"``.
        """
        return with_lgd(self, observed, measure)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which `load` reads back.

        Parameters
        ----------
        path : path
            The file to write. If writing fails, an existing file is left unchanged.

        Examples
        --------
        >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
        >>> fit.save("fit.nc")
        >>> cr.load("fit.nc").sectors
        ['Ba', 'B']
        """
        storage.save(self, self.cautions.without("failed", "left out"), path)

    def __repr__(self) -> str:
        return overview.as_text(self)

    def _repr_html_(self) -> str:
        return overview.for_notebooks(self)
