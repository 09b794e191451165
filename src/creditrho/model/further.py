"""The parameters of dated effects and of users' parts, which have no named slots in the kernel.

Each takes the slot of one more slope, so that the kernel applies its prior. If the parameter acts
linearly on the threshold, its column of the design holds its effect per unit. Otherwise the column
is 0.
"""

import numpy as np
from scipy.linalg import block_diag

from creditrho.arrays import Array
from creditrho.model.coordinates import Coordinates
from creditrho.model.parts.calendar import Calendar, DatedEffect
from creditrho.model.priors import Prior
from creditrho.model.series import Series
from creditrho.model.specification import Specification


class FurtherParameters:
    def __init__(self, specification: Specification, series: Series) -> None:
        self.priors: dict[str, Prior] = {}
        self._terms, columns, curved = len(specification.terms), [], []
        for part, priors in specification.further_priors(series.periods):
            self.priors |= priors
            found = part.columns(list(priors), series) if isinstance(part, DatedEffect) else None
            if found is None and isinstance(part, DatedEffect):
                curved.append(part)
            columns.append(np.zeros((len(series.periods), len(priors))) if found is None else found)
        #: The parameters' columns of the design, with a row for each period.
        self.columns = np.hstack([np.empty((len(series.periods), 0)), *columns])
        #: The dated effects that are not linear, which a graph has to compute.
        self.curved = Calendar(tuple(curved))

    def rows(self, coordinates: Coordinates) -> dict[str, np.ndarray]:
        """Return each parameter's rows in the table of slots, one for each sector."""
        return {name: coordinates.rows(self._terms + i) for i, name in enumerate(self.priors)}

    def set_free(self, coordinates: Coordinates) -> None:
        for name, rows in self.rows(coordinates).items():
            if (prior := self.priors[name]).is_unbounded:
                coordinates.free(name, rows, [prior], 0)
            else:
                # A positive parameter may be of any magnitude. With this softplus scale, the
                # coordinate acts like the parameter's log around the prior median.
                median = float(prior.to_scipy().median())
                coordinates.free(name, rows, [prior], median, 2 * abs(median))

    def whitening(self, of_slopes: Array) -> Array:
        """Extend the slopes' whitening, a Cholesky factor and a centre, to the further parameters.

        Each unbounded parameter is scaled so that a step of 1 in its coordinate is of a suitable
        size.
        """
        if not self.priors:
            return of_slopes
        if not len(of_slopes):
            of_slopes = np.eye(self._terms, self._terms + 1)
        centres, scales = np.zeros(len(self.priors)), np.ones(len(self.priors))
        for place, (prior, column) in enumerate(
            zip(self.priors.values(), self.columns.T, strict=True)
        ):
            if prior.is_unbounded:
                centres[place], scale = prior.values[-2:]
                scales[place] = scale / np.hypot(1, 20 * scale * column.std())
        root = block_diag(of_slopes[:, :-1], np.diag(scales))
        return np.column_stack([root, np.r_[of_slopes[:, -1], centres]])

    def column_means(self, series: Series) -> Array:
        """Return the mean of each slope's column where the sector was observed. Terms have 0."""
        means = self.columns[series.observed].sum(axis=0) / max(series.observed.sum(), 1)
        return np.r_[np.zeros(self._terms), means]

    def beside(self, design: Array, series: Series) -> Array:
        """Append `columns` to a sector's design, with zeros in the rows of any lead-in.

        These effects have no memory, so they need no values from before the series.
        """
        before = series.design_start
        padding = (before, len(design) - before - len(self.columns))
        return np.hstack([design, np.pad(self.columns, [padding, (0, 0)])])
