"""nutpie's sampler without its Python package, which takes seconds to import ArviZ."""

import sys
import threading
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np

from creditrho.sampler.target import Target
from creditrho.theory.vasicek import Array

_CORE = "nutpie._lib"
_lock = threading.Lock()


def _core() -> Any:
    with _lock:
        if _CORE not in sys.modules:
            package: Any = find_spec("nutpie")
            spec: Any = PathFinder.find_spec(_CORE, package.submodule_search_locations)
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            # It can be loaded only once, so a later `import nutpie` must find it here.
            sys.modules[_CORE] = module
        return sys.modules[_CORE]


def start_chains(target: Target, seed: int, cores: int, **options: float) -> Any:
    """A running sampler. `options` are nutpie's settings."""
    core, size = _core(), len(target.start)
    settings = core.PyNutsSettings.Diag(seed)
    settings.use_grad_based_mass_matrix = False
    settings.update(options)

    def initial_point(seed: int | None = None) -> Array:
        return target.start + np.random.default_rng(seed).uniform(-0.5, 0.5, size)

    header, sizes = target.header.ctypes.data, dict[str, int]()
    model = core.PyMcModel(
        core.LogpFunc(target.density.address, header, target),
        core.ExpandFunc(size, size, target.recorder.address, header, target),
        core.PyVariable.new_variables(["point"], ["float64"], [(size,)], sizes, {}),
        size,
        sizes,
        {},
        initial_point,
        None,
    )
    silent, storage = core.ProgressType.none(), core.PyStorage.arrow()
    return core.PySampler.from_pymc(settings, cores, model, silent, None, 100, storage)
