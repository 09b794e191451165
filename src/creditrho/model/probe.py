"""A tiny problem with made-up data. Code is compiled from it, and checked on it when loaded."""

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.model.cells import COUNT
from creditrho.model.migration_problem import MigrationProblem
from creditrho.model.observing.counts import Counts
from creditrho.model.parts.factor import AR1
from creditrho.model.problem import Problem
from creditrho.model.series import Series
from creditrho.model.specification import Specification


class _Joint(Specification):
    dependence = "global"


def probe(has_moves: bool = False) -> Problem:
    """Return a problem that passes through most of the kernels."""
    periods, kind, sizes = (
        pd.period_range("2000", periods=4, freq="Y"),
        np.full(4, COUNT),
        np.full(4, 200.0),
    )
    sectors: list[Series] = [
        Counts(name, periods, kind, np.array(defaults), sizes, np.empty((4, 0)))
        for name, defaults in (("a", [1.0, 0, 7, 3]), ("b", [9.0, 4, 21, 12]))
    ]
    if not has_moves:
        return Problem(_Joint(factor=AR1()), sectors)
    moves = np.array([[[170, 9 + t], [20 - t, 150]] for t in range(4)])
    return MigrationProblem(_Joint(factor=AR1()), sectors, moves)


def probe_point(problem: Problem) -> list[Array]:
    """Return a value of each free variable, away from the zeros at which errors could hide."""
    return [value + 0.3 * np.cos(np.arange(len(value))) for value in problem.start.values()]
