"""What the tables of changes share."""

import numpy as np

from creditrho.arrays import Array

#: A change counts as within Monte Carlo error up to this many standard errors.
_ERRORS = 3


def with_errors(changes: Array, by_group: Array) -> dict[str, Array]:
    """Return the columns `error` and `within_error`.

    `by_group` has the same changes again, from each of several groups of draws along its last axis.
    """
    errors = by_group.std(axis=-1, ddof=1) / np.sqrt(by_group.shape[-1])
    return {"error": errors, "within_error": np.abs(changes) <= _ERRORS * errors}
