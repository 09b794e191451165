"""From a PyMC model to machine code that serves any problem.

The result has nutpie's calling convention. Its last argument points at an int64 header:

    [address of the data, number of points, address of the outputs, outputs wanted, layout...]

where the layout has (offset, rows, columns) for each free variable and then each pm.Data. With no
output address it gives the log density and gradient of one point. With one it evaluates many
points, giving their log densities and their outputs.
"""

from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from nutpie.compile_pymc import address_as_void_pointer
from pytensor.graph import graph_replace, rewrite_graph

from creditrho.model.graph.sampled import density_and_outputs, sampled_model
from creditrho.model.probe import probe, probe_point
from creditrho.model.problem import Problem
from creditrho.sampler.compiled.machine_code import HEADER_SIZE, CompiledModel, MachineCode

_DENSITY = """
def density(size, points_, gradient_, logp_, header_):
    header = carray(header_, {header_length}, int64)
    count, dimension = header[1], int64(size)
    points = carray(points_, (count, dimension))
    logp = carray(logp_, count)
    try:
        for i in range(count):
            data, point = header[0], int64(points.ctypes.data) + 8 * dimension * i
            result = function({arguments})
            logp[i] = result[0].item()
            if header[2] == 0:
                gradient = carray(gradient_, dimension)
                total = logp[i]
                for j in range(dimension):
                    gradient[j] = result[1][j]
                    total += gradient[j]
                # nutpie takes a positive status as a divergence.
                return 0 if isfinite(total) else 3
            outputs = carray(pointer(header[2]), (count, header[3]), float64)
            for j in range(header[3]):
                outputs[i, j] = result[2][j]
    except Exception:
        return 1
    return 0
"""


def _copy_point(size: int, expanded: int, point_: Any, out_: Any, header_: Any) -> int:
    """Have nutpie store the point itself, which is expanded later for the kept draws only."""
    for j in range(size):
        out_[j] = point_[j]
    return 0


def compile_model(has_moves: bool = False) -> CompiledModel:
    """Return the machine code that serves all built-in parts, in a form that can be kept."""
    problem = probe(has_moves)
    function, callbacks = compile_problem(problem)
    at_probe = np.hstack(function(*probe_point(problem), *problem.data.values()))
    return CompiledModel(list(map(_machine_code, callbacks)), at_probe)


# PyTensor's own cache would wrap each Op in more functions, and Numba optimises each of them again.
@pytensor.config.change_flags(numba__cache=False)
def compile_problem(problem: Problem) -> tuple[Any, list[Any]]:
    """Return PyTensor's function, and the density and the recorder as Numba's C callbacks."""
    function = _pytensor_function(problem)
    arguments = [("point", value.ndim) for value in problem.start.values()]
    arguments += [("data", value.ndim) for value in problem.data.values()]
    views = ", ".join(_view(index, *argument) for index, argument in enumerate(arguments))
    source = _DENSITY.format(header_length=HEADER_SIZE + 3 * len(arguments), arguments=views)
    scope: dict[str, Any] = {
        "__name__": __name__,
        "function": function.vm.jit_fn,
        "carray": numba.carray,
        "pointer": address_as_void_pointer,
        "isfinite": np.isfinite,
        "int64": np.int64,
        "float64": np.float64,
    }
    exec(source, scope)
    types = numba.types
    doubles = types.CPointer(types.double)
    density = numba.cfunc(numba.int64(types.uint64, doubles, doubles, doubles, types.voidptr))
    recorder = numba.cfunc(numba.int64(types.uint64, types.uint64, doubles, doubles, types.voidptr))
    return function, [density(scope["density"]), recorder(_copy_point)]


def _view(index: int, source: str, rank: int) -> str:
    """Return source text for an array that views one argument in place."""
    offset, rows, columns = (f"header[{HEADER_SIZE + 3 * index + k}]" for k in range(3))
    shape = f"({rows},)" if rank == 1 else f"({rows}, {columns})"
    return f"carray(pointer({source} + 8 * {offset}), {shape}, float64)"


def _pytensor_function(problem: Problem) -> Any:
    """Compile the model's log density, its gradient and the outputs, with the data as arguments."""
    model = sampled_model(problem, is_for_any_data=True)
    logp, outputs = density_and_outputs(model)
    logp = rewrite_graph(logp, include=["canonicalize", "local_remove_check_parameter"])
    gradient = pt.concatenate(pt.grad(logp, model.value_vars))
    data = {model[name]: model[name].type() for name in problem.data}
    results = graph_replace([logp, gradient, outputs], data, strict=False)
    function = pytensor.function(
        [*model.value_vars, *data.values()], results, mode="NUMBA", on_unused_input="ignore"
    )
    if function.get_shared():
        raise RuntimeError(f"The graph depends on {function.get_shared()}, which are not its data.")
    return function


def _machine_code(callback: Any) -> MachineCode:
    # These would tie the code to this process: PyTensor's calls into SciPy, and raw addresses.
    if "_ptr_cache_" in callback.inspect_llvm() or callback._library.has_dynamic_globals:
        raise RuntimeError("The graph uses an operation that cannot be kept in the disk cache.")
    module, machine = llvm.parse_assembly(callback.inspect_llvm()), callback._library.codegen._tm
    # Nothing else calls its inner functions, so a second pass can inline them and drop the rest.
    for inner in module.functions:
        if not inner.is_declaration and inner.name != callback.native_name:
            inner.linkage = "internal"
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(3))
    passes = builder.getModulePassManager()
    # Inlining brings together reference counts that cancel.
    passes.add_refprune_pass()
    passes.run(module, builder)
    return MachineCode(callback.native_name, machine.emit_object(module))
