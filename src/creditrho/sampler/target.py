"""A compiled log density bound to one problem's data."""

import ctypes
import math
from collections.abc import Iterable

import numpy as np

from creditrho.errors import SamplingError
from creditrho.model.problem import Problem
from creditrho.sampler.code_cache import compiled_functions
from creditrho.theory.vasicek import Array

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Target:
    """The posterior in unconstrained coordinates, ordered as in `problem.start`."""

    def __init__(self, problem: Problem) -> None:
        self.density, self.recorder = compiled_functions(problem)
        self.start = _flatten(problem.start.values())
        #: The latent variables come last; they are close to standard normal.
        self.latent_size = len(problem.start["latent"])
        self._outputs = problem.outputs
        self._data = _flatten(problem.data.values())
        layout = _layout(problem.start.values()) + _layout(problem.data.values())
        self.header = np.array([self._data.ctypes.data, 1, 0, *layout], dtype=np.int64)

    def logp_and_gradient(self, point: Array) -> tuple[float, Array]:
        gradient, logp = np.empty(len(self.start)), np.empty(1)
        self._call(point, gradient, logp, self.header)
        return float(logp[0]), gradient

    def evaluate(self, points: Array) -> tuple[Array, dict[str, Array]]:
        """The log density and the problem's outputs at points of shape (..., dimension)."""
        batch = points.shape[:-1]
        sizes = [math.prod(shape) for shape in self._outputs.values()]
        logp, flat = np.empty(batch), np.empty((*batch, sum(sizes)))
        header = self.header.copy()
        header[1:3] = logp.size, flat.ctypes.data
        self._call(points, logp, logp, header)
        pieces = np.split(flat, np.cumsum(sizes)[:-1], axis=-1)
        outputs = {
            name: piece.reshape(*batch, *shape)
            for (name, shape), piece in zip(self._outputs.items(), pieces, strict=True)
        }
        return np.where(np.isnan(logp), -np.inf, logp), outputs

    def _call(self, points: Array, gradient: Array, logp: Array, header: np.ndarray) -> None:
        points = np.ascontiguousarray(points, dtype=float)
        if points.shape[-1] != len(self.start):
            raise ValueError(f"A point has {len(self.start)} coordinates.")
        addresses = (array.ctypes.data for array in (points, gradient, logp, header))
        if _SIGNATURE(self.density.address)(len(self.start), *addresses) == 1:
            raise SamplingError("The model's log density could not be evaluated.")


def _flatten(arrays: Iterable[Array]) -> Array:
    return np.concatenate([np.ravel(array) for array in arrays], dtype=float)


def _layout(arrays: Iterable[Array]) -> list[int]:
    layout, offset = [], 0
    for array in arrays:
        layout += [offset, *(*np.shape(array), 0, 0)[:2]]
        offset += np.size(array)
    return layout
