"""From a PyMC model to machine code that serves any problem.

The result has nutpie's calling convention. Its last argument points at an int64 header:

    [address of the data, number of points, address of the outputs, outputs wanted, layout...]

where the layout has (offset, rows, columns) for each free variable and then each pm.Data. With no
output address it gives the log density and gradient of one point. With one it evaluates many
points, giving their log densities and their outputs.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.extending import intrinsic
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.graph.traversal import applys_between

from creditrho.model.graph.sampled import density_and_outputs, sampled_model
from creditrho.model.probe import probe, probe_point
from creditrho.model.problem import Problem
from creditrho.sampler.compiled.kernels import KERNELS, Kernel
from creditrho.sampler.compiled.machine_code import (
    HEADER_SIZE,
    SYMBOLS,
    CompiledModel,
    MachineCode,
    link,
    machine_code,
)

_caller = cache(Kernel.caller)
_DENSITY = """
def density(size, points_, gradient_, logp_, header_):
    header = carray(header_, {header_length}, int64)
    count, dimension = header[1], int64(size)
    points = carray(points_, (count, dimension))
    logp = carray(logp_, count)
    try:
        for i in range(count):
            data, point = header[0], int64(points.ctypes.data) + 8 * dimension * i
            if header[2] == 0:
                result = with_gradient({arguments})
                gradient = carray(gradient_, dimension)
                total = logp[i] = result[0].item()
                for j in range(dimension):
                    gradient[j] = result[1][j]
                    total += gradient[j]
                # nutpie takes a positive status as a divergence.
                return 0 if isfinite(total) else 3
            found = with_outputs({arguments})
            logp[i] = found[0].item()
            outputs = carray(pointer(header[2]), (count, header[3]), float64)
            for j in range(header[3]):
                outputs[i, j] = found[-1][j]
    except Exception:
        return 1
    return 0
"""


def _copy_point(size: int, expanded: int, point_: Any, out_: Any, header_: Any) -> int:
    """Have nutpie store the point itself, which is expanded later for the kept draws only."""
    for j in range(size):
        out_[j] = point_[j]
    return 0


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), generate


def compile_model(has_moves: bool, kernels: Iterable[MachineCode]) -> CompiledModel:
    """Return the machine code that serves all built-in parts, in a form that can be kept."""
    problem = probe(has_moves)
    with_gradient, with_outputs = graphs = _pytensor_functions(problem)
    functions = [
        machine_code(each._library, each.native_name, symbol)
        for symbol, each in zip(SYMBOLS, _callbacks(graphs, problem), strict=True)
    ]
    # This waits for the kernels, which were being compiled meanwhile.
    link(kernels := list(kernels))
    arguments = *probe_point(problem), *problem.data.values()
    at_probe = np.hstack([*with_gradient(*arguments), with_outputs(*arguments)[-1]])
    return CompiledModel(functions, at_probe, kernels)


def compile_problem(problem: Problem) -> list[Any]:
    """Compile a problem with users' parts, for this process. The kernels must be linked."""
    return _callbacks(_pytensor_functions(problem), problem)


def _callbacks(functions: list[Any], problem: Problem) -> list[Any]:
    """Return the density and the recorder as Numba's C callbacks."""
    arguments = [("point", value.ndim) for value in problem.start.values()]
    arguments += [("data", value.ndim) for value in problem.data.values()]
    views = ", ".join(_view(index, *argument) for index, argument in enumerate(arguments))
    source = _DENSITY.format(header_length=HEADER_SIZE + 3 * len(arguments), arguments=views)
    scope: dict[str, Any] = {
        "__name__": __name__,
        "with_gradient": functions[0].vm.jit_fn,
        "with_outputs": functions[-1].vm.jit_fn,
        "carray": numba.carray,
        "pointer": _pointer,
        "isfinite": np.isfinite,
        "int64": np.int64,
        "float64": np.float64,
    }
    exec(source, scope)
    types = numba.types
    doubles = types.CPointer(types.double)
    density = numba.cfunc(numba.int64(types.uint64, doubles, doubles, doubles, types.voidptr))
    recorder = numba.cfunc(numba.int64(types.uint64, types.uint64, doubles, doubles, types.voidptr))
    return [density(scope["density"]), recorder(_copy_point)]


def _view(index: int, source: str, rank: int) -> str:
    """Return source text for an array that views one argument in place."""
    offset, rows, columns = (f"header[{HEADER_SIZE + 3 * index + k}]" for k in range(3))
    shape = f"({rows},)" if rank == 1 else f"({rows}, {columns})"
    return f"carray(pointer({source} + 8 * {offset}), {shape}, float64)"


# PyTensor's own cache would wrap each Op in more functions, and Numba optimises each of them again.
@pytensor.config.change_flags(numba__cache=False)
def _pytensor_functions(problem: Problem) -> list[Any]:
    """Compile two functions: the log density with its gradient, and with the model's outputs.

    Both take the data as arguments. A graph with users' parts is slow to compile, so it gets a
    single function that returns all three results.
    """
    model = sampled_model(problem, is_for_any_data=True)
    logp, outputs = density_and_outputs(model)
    logp = rewrite_graph(logp, include=["canonicalize", "local_remove_check_parameter"])
    gradient = pt.concatenate(pt.grad(logp, model.value_vars))
    data = {model[name]: model[name].type() for name in problem.data}
    results = graph_replace([logp, gradient, outputs], data, strict=False)
    for node in applys_between([], results):
        if (body := getattr(node.op, "body", None)) in KERNELS:
            node.op.stand_in = _caller(KERNELS[body], node.op.output_ranks)
    logp, gradient, outputs = results
    wanted = [results] if problem.needs_own_code else [[logp, gradient], [logp, outputs]]
    inputs = [*model.value_vars, *data.values()]
    functions = [
        pytensor.function(inputs, each, mode="NUMBA", on_unused_input="ignore") for each in wanted
    ]
    if shared := [variable for each in functions for variable in each.get_shared()]:
        raise RuntimeError(f"The graph depends on {shared}, which are not its data.")
    return functions
