"""From a PyMC model to machine code that serves any data of the same structure.

The result has nutpie's calling convention. Its last argument points at an int64 header:

    [address of the data, number of points, address of the outputs, layout...]

where the layout has (offset, rows, columns) for each free variable and then each pm.Data. With no
output address it gives the log density and gradient of one point. With one it evaluates many
points, giving their log densities and their outputs.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from nutpie.compile_pymc import address_as_void_pointer
from pytensor.graph import graph_replace, rewrite_graph

from creditrho.model.graph.building import build
from creditrho.model.graph.ops import sharing_recursion
from creditrho.model.problem import Problem
from creditrho.sampler.machine_code import HEADER_SIZE, MachineCode
from creditrho.sampler.whole_program import object_code

_DENSITY = """
def density(size, points_, gradient_, logp_, header_):
    header = carray(header_, {header_length}, int64)
    count, dimension = header[1], int64(size)
    points = carray(points_, (count, dimension))
    logp = carray(logp_, count)
    try:
        for i in range(count):
            data, point = header[0], int64(points.ctypes.data) + 8 * dimension * i
            result = function(*({arguments}))
            logp[i] = result[0].item()
            if header[2] == 0:
                gradient = carray(gradient_, dimension)
                total = logp[i]
                for j in range(dimension):
                    gradient[j] = result[1][j]
                    total += gradient[j]
                # nutpie takes a positive status as a divergence.
                return 0 if isfinite(total) else 3
            width = len(result[2])
            outputs = carray(pointer(header[2]), (count, width), float64)
            for j in range(width):
                outputs[i, j] = result[2][j]
    except Exception:
        return 1
    return 0
"""


def _copy_point(size: int, expanded: int, point_: Any, out_: Any, header_: Any) -> int:
    """What nutpie stores per draw: the point itself, expanded later for the kept draws only."""
    for j in range(size):
        out_[j] = point_[j]
    return 0


def compile_problem(problem: Problem) -> tuple[MachineCode, MachineCode]:
    """The log density, and the function that nutpie records draws with."""
    function = _pytensor_function(problem)
    arguments = [("point", np.ndim(value)) for value in problem.start.values()]
    arguments += [("data", np.ndim(value)) for value in problem.data.values()]
    views = [_view(index, *argument) for index, argument in enumerate(arguments)]
    source = _DENSITY.format(
        header_length=HEADER_SIZE + 3 * len(arguments),
        # In short tuples: Python builds a call of over 30 arguments in a way that Numba rejects.
        arguments=" + ".join(f"({', '.join(some)},)" for some in itertools.batched(views, 16)),
    )
    scope: dict[str, Any] = {
        "__name__": __name__,
        "function": function,
        "carray": numba.carray,
        "pointer": address_as_void_pointer,
        "isfinite": np.isfinite,
        "int64": np.int64,
        "float64": np.float64,
    }
    exec(source, scope)
    types = numba.types
    doubles = types.CPointer(types.double)
    return (
        _machine_code(scope["density"], (types.uint64, doubles, doubles, doubles, types.voidptr)),
        _machine_code(_copy_point, (types.uint64, types.uint64, doubles, doubles, types.voidptr)),
    )


def _view(index: int, source: str, rank: int) -> str:
    """Source text for an array that views one argument in place."""
    offset, rows, columns = (f"header[{HEADER_SIZE + 3 * index + k}]" for k in range(3))
    shape = ("()", f"({rows},)", f"({rows}, {columns})")[rank]
    return f"carray(pointer({source} + 8 * {offset}), {shape}, float64)"


def _pytensor_function(problem: Problem) -> Callable[..., Any]:
    """The model's own log density, its gradient, and the outputs, with the data as arguments."""
    model = build(problem, any_data=True)
    values = [model.rvs_to_values[model[name]] for name in problem.start]
    # Transforms keep every variable inside its support, and the priors were validated.
    rewrites = ["canonicalize", "stabilize", "local_remove_check_parameter"]
    logp = rewrite_graph(model.logp(), include=rewrites)
    gradient = pt.concatenate([each.ravel() for each in pt.grad(logp, values)])
    outputs = model.replace_rvs_by_values([model[name] for name in problem.outputs])
    flat = sharing_recursion(pt.concatenate([each.ravel() for each in outputs]), logp)
    data = {model[name]: model[name].type() for name in problem.data}
    results = graph_replace([logp, gradient, flat], data, strict=False)
    function = pytensor.function(
        [*values, *data.values()], results, mode="NUMBA", on_unused_input="ignore"
    )
    if function.get_shared():
        raise RuntimeError(f"The graph depends on {function.get_shared()}, which are not its data.")
    return function.vm.jit_fn


def _machine_code(function: Callable[..., Any], arguments: tuple[Any, ...]) -> MachineCode:
    callback = numba.cfunc(numba.int64(*arguments))(function)
    # These would tie the code to this process: PyTensor's calls into SciPy, and raw addresses.
    if "_ptr_cache_" in callback.inspect_llvm() or callback._library.has_dynamic_globals:
        raise RuntimeError("The graph uses an operation that cannot be kept in the disk cache.")
    return MachineCode(callback.native_name, object_code(callback))
