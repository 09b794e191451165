"""Newton's method on many problems at once, with derivatives by differences.

SciPy's optimisers take one problem at a time, which is too slow for a bootstrap.
"""

from collections.abc import Callable

import numpy as np

from creditrho.arrays import Array

#: Takes points shaped (problem, parameter) and which problem each belongs to.
type Objective = Callable[[Array, np.ndarray], Array]

STEP = 1e-4


def derivatives(objective: Objective, points: Array, which: np.ndarray) -> tuple[Array, Array]:
    """The gradient and the Hessian of each problem."""
    count, size = points.shape
    axes, (rows, columns) = STEP * np.eye(size), np.triu_indices(size, 1)
    shifts = np.vstack([np.zeros(size), axes, -axes, axes[rows] + axes[columns]])
    stencil = (points + shifts[:, None]).reshape(-1, size)
    values = objective(stencil, np.tile(which, len(shifts))).reshape(-1, count).T
    centre, up, down, both = np.split(values, [1, 1 + size, 1 + 2 * size], axis=1)
    hessian = np.zeros((count, size, size))
    hessian[:, range(size), range(size)] = up - 2 * centre + down
    cross = both - up[:, rows] - up[:, columns] + centre
    hessian[:, rows, columns] = hessian[:, columns, rows] = cross
    return (up - down) / (2 * STEP), hessian / STEP**2


@np.errstate(all="ignore")
def maximise(objective: Objective, starts: Array, iterations: int = 100) -> tuple[Array, Array]:
    """The local maximum reached from each start, and its value."""
    points, active = starts.astype(float), np.arange(len(starts))
    values = np.nan_to_num(objective(points, active), nan=-np.inf, neginf=-np.inf)
    for _ in range(iterations):
        gradient, hessian = (
            np.nan_to_num(each, posinf=0, neginf=0)
            for each in derivatives(objective, points[active], active)
        )
        # Taking curvatures by size makes every direction lead uphill.
        curvature, directions = np.linalg.eigh(hessian)
        along = np.einsum("nij,ni->nj", directions, gradient) / np.maximum(np.abs(curvature), 1e-6)
        step = np.einsum("nij,nj->ni", directions, along)
        step /= np.maximum(1, 2 * np.abs(step).max(axis=1, keepdims=True))
        before, trying = values[active], np.flatnonzero((step * gradient).sum(axis=1) > 1e-11)
        for _halving in range(20):
            if not len(trying):
                break
            which = active[trying]
            proposed = points[which] + step[trying]
            reached = objective(proposed, which)
            better = reached > values[which]
            points[which[better]], values[which[better]] = proposed[better], reached[better]
            trying = trying[~better]
            step /= 2
        active = active[values[active] - before > 1e-8]
        if not len(active):
            break
    return points, values
