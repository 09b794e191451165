"""The result of fitting a model."""

from collections.abc import Sequence
from functools import cached_property

import pandas as pd
import xarray as xr

from creditrho.data.periods import PeriodLike
from creditrho.files import PathLike
from creditrho.model.moves import Withdrawn
from creditrho.posterior import intervals, matrices, overview, predictive, storage
from creditrho.posterior.arviz_tree import arviz_tree
from creditrho.posterior.cautions import Cautions, with_cautions
from creditrho.posterior.record import Record
from creditrho.posterior.review import review, verdict_cautions
from creditrho.posterior.summary import IntervalKind
from creditrho.printing import Printable


class Fit(Record, Printable):
    """Posterior draws for every sector, with the data and the model that gave them."""

    @cached_property
    def cautions(self) -> Cautions:
        """What limits these results, as records with a kind, a sector, figures and a remedy."""
        found = review(self) if self.findings is None else self.findings
        return Cautions([*verdict_cautions(self.verdicts), *found])

    def draws(self, parameter: str) -> xr.DataArray:
        """The draws of one parameter, named as in `intervals`."""
        return intervals.select(self.posterior, parameter)

    def intervals(
        self,
        parameter: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        kind: IntervalKind = "equal-tailed",
    ) -> pd.DataFrame:
        """Credible intervals by sector, parameter and period; for all parameters by default."""
        return intervals.intervals(self, parameter, level, kind)

    def matrix(
        self,
        period: PeriodLike | None = None,
        *,
        withdrawn: Withdrawn = "adjust",
        level: float = 0.95,
        kind: IntervalKind = "equal-tailed",
    ) -> pd.DataFrame:
        """Return a migration fit's matrix. `forecast` has those of coming periods.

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
            A row for each first grade (`sector`) and last state (`to`), with the `mean`, `sd`,
            `lower`, `median` and `upper` of its probability. A grade's means add up to 1.
        """
        table = matrices.matrix_table(self, period, withdrawn, level, kind)
        return with_cautions(table, self.cautions)

    @cached_property
    def idata(self) -> xr.DataTree:
        """Everything in ArviZ's form. The log-likelihood and replicates are made on first use."""
        return arviz_tree(self)

    def posterior_predictive(self, *, seed: int | None = None) -> xr.Dataset:
        """Replicated histories, each with a new factor path: `rate`, and `defaults` for counts."""
        return predictive.posterior_predictive(self, self.seed if seed is None else seed)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file that `load` reads back. A failure leaves an old file as it was."""
        storage.save(self, self.cautions.without("failed", "left out"), path)

    def __repr__(self) -> str:
        return overview.as_text(self)

    def _repr_html_(self) -> str:
        return overview.as_html(self)
