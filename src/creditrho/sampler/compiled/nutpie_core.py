"""nutpie's sampler without its Python package, which takes seconds to import ArviZ."""

import contextlib
import sys
import threading
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np

from creditrho.sampler.limits import Limit, available_cores
from creditrho.sampler.settings import Effort, Settings
from creditrho.sampler.target import STATISTICS, Run, Target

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


def run_chains(
    target: Target,
    addresses: tuple[int, int, int],
    effort: Effort,
    settings: Settings,
    seed: int,
    limit: Limit,
) -> Run:
    """Run NUTS. `addresses` are those of the density, the recorder and their header."""
    core, size, (density, recorder, header) = _core(), len(target.start), addresses
    options = core.PyNutsSettings.Diag(seed)
    options.use_grad_based_mass_matrix = False
    lengths = {
        "num_draws": settings.draws * effort.thin,
        "num_tune": effort.tune,
        "num_chains": settings.chains,
    }
    options.update(lengths | {"target_accept": effort.target_accept, "maxdepth": effort.max_depth})
    sizes = dict[str, int]()
    model = core.PyMcModel(
        core.LogpFunc(density, header, target),
        core.ExpandFunc(size, size, recorder, header, target),
        core.PyVariable.new_variables(["point"], ["float64"], [(size,)], sizes, {}),
        size,
        sizes,
        {},
        target.initial_point,
        None,
    )
    cores = min(settings.chains, settings.cores or available_cores())
    silent, storage = core.ProgressType.none(), core.PyStorage.arrow()
    sampler = core.PySampler.from_pymc(options, cores, model, silent, None, 100, storage)
    try:
        points, statistics = _trace(sampler, limit)
    except BaseException:
        with contextlib.suppress(RuntimeError, ValueError):
            sampler.abort()
        raise
    columns = {
        name: _column(statistics, "logp" if name == "lp" else name, effort) for name in STATISTICS
    }
    return Run.thinned(
        _column(points, "point", effort).reshape(settings.chains, -1, size), columns, effort.thin
    )


def _trace(sampler: Any, limit: Limit) -> Any:
    while True:
        try:
            sampler.wait(limit.next_wait())
            return sampler.take_results().get_arrow_trace()
        except TimeoutError:
            limit.check()


def _column(chains: list[Any], name: str, effort: Effort) -> np.ndarray:
    import pyarrow

    arrays = (pyarrow.array(chain.column(name)).slice(effort.tune) for chain in chains)
    values = (array.flatten() if hasattr(array, "flatten") else array for array in arrays)
    return np.stack([array.to_numpy(zero_copy_only=False) for array in values])
