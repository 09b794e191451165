"""Compiled code bound to one problem's data."""

import ctypes
import threading
from collections.abc import Callable, Hashable, Iterable
from functools import cache

import numpy as np

from creditrho.arrays import Array
from creditrho.errors import SamplingError
from creditrho.model.probe import probe, probe_point
from creditrho.model.problem import Problem
from creditrho.sampler.compiled.code_cache import compiled_model
from creditrho.sampler.compiled.machine_code import LoadedFunction, link
from creditrho.sampler.compiled.nutpie_core import run_chains
from creditrho.sampler.limits import Limit
from creditrho.sampler.settings import Effort, Settings
from creditrho.sampler.target import Run, Target
from creditrho.sampler.toolchain import compiling

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)

#: The loaded functions, by the `code_key` of the problems that they serve.
_loaded: dict[Hashable, list[LoadedFunction]] = {}
_lock = threading.Lock()


class CompiledTarget(Target):
    def __init__(self, problem: Problem, functions: list[LoadedFunction] | None = None) -> None:
        super().__init__(problem)
        self._density, self._recorder = functions or functions_for(problem)
        self._data = np.concatenate([each.ravel() for each in problem.data.values()], dtype=float)
        layout = _layout(problem.start.values()) + _layout(problem.data.values())
        self._header = np.array(
            [self._data.ctypes.data, 1, 0, problem.output_size, *layout], dtype=np.int64
        )

    def logp_and_gradient(self, point: Array) -> tuple[float, Array]:
        gradient, logp = np.empty(len(self.start)), np.empty(1)
        self._call(
            np.array(point, dtype=float).reshape(len(self.start)), gradient, logp, self._header
        )
        return float(logp[0]), gradient

    def _fill(self, points: Array, logp: Array, outputs: Array) -> None:
        header = self._header.copy()
        header[1:3] = len(points), outputs.ctypes.data
        self._call(points, logp, logp, header)

    def _call(self, *arrays: np.ndarray) -> None:
        if (
            _SIGNATURE(self._density.address)(len(self.start), *(a.ctypes.data for a in arrays))
            == 1
        ):
            raise RuntimeError("The compiled log density raised an error.")

    def run_nuts(self, effort: Effort, settings: Settings, seed: int, limit: Limit) -> Run:
        # Raise an error now if no starting point has a finite density. nutpie would raise one too,
        # but its other chains would keep running afterwards.
        self.possible_start(np.random.default_rng(seed))
        addresses = self._density.address, self._recorder.address, self._header.ctypes.data
        try:
            run = run_chains(self, addresses, effort, settings, seed, limit)
        except RuntimeError as error:
            if isinstance(error, SamplingError) or np.isfinite(self.evaluate(self.start)[0]):
                raise
            reason = str(error).partition("\n")[0]
            raise SamplingError(
                f"NUTS stopped ({reason}). Check the data and the priors."
            ) from error
        if not np.allclose(self.evaluate(run.points[:, -1])[0], run.statistics["lp"][:, -1]):
            raise RuntimeError("nutpie's draws do not have the log densities that it reports.")
        return run


def functions_for(
    problem: Problem, on_compile: Callable[[], object] = lambda: None
) -> list[LoadedFunction]:
    """Return the problem's compiled functions, compiling them first if necessary.

    Code that contains users' parts is kept in memory until the process ends, and never on disk.
    """
    on_compile = cache(on_compile)
    built_in = loaded(on_compile, problem.has_moves)
    if not problem.needs_own_code:
        return built_in
    with _lock:
        if (key := problem.code_key) not in _loaded:
            on_compile()
            with compiling():
                from creditrho.sampler.compiled.compiler import compile_problem

                _loaded[key] = compile_problem(problem)
        return _loaded[key]


def loaded(
    on_compile: Callable[[], object] = lambda: None, has_moves: bool = False
) -> list[LoadedFunction]:
    """Return the built-in compiled functions, checked against PyTensor's results on the probe."""
    if has_moves:
        # The migration model calls the usual kernels too.
        loaded(on_compile)
    with _lock:
        if has_moves not in _loaded:
            code, problem = compiled_model(on_compile, has_moves), probe(has_moves)
            link(code.kernels)
            functions = [LoadedFunction(each) for each in code.functions]
            target, point = CompiledTarget(problem, functions), np.hstack(probe_point(problem))
            found = np.hstack([*target.logp_and_gradient(point), target.evaluate(point)[1]])
            if not np.allclose(found, code.at_probe[: len(found)], rtol=1e-8):
                raise RuntimeError("The compiled log density differs from PyMC's.")
            _loaded[has_moves] = functions
        return _loaded[has_moves]


def _layout(arrays: Iterable[Array]) -> list[int]:
    layout, offset = [], 0
    for array in arrays:
        layout += [offset, *(*array.shape, 0)[:2]]
        offset += array.size
    return layout
