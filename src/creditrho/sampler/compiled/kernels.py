"""The large kernels, each compiled by itself and then called by its address.

Numba optimises a function again inside every function that calls it, and compiles on one core.
Compiled apart, the kernels are optimised once, in parallel processes, and serve every model.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from creditrho.model.graph import history_kernel, moves_kernel, prior_kernel, tape
from creditrho.model.graph.cell_kernel import kernel as jitable
from creditrho.sampler.compiled.machine_code import MachineCode, address_slot, machine_code
from creditrho.sampler.limits import available_cores


class Kernel(NamedTuple):
    """A function of float64 arrays, with the number of dimensions of each argument."""

    body: Callable[..., Any]
    input_ranks: tuple[int, ...]

    @property
    def symbol(self) -> str:
        return f"{self.body.__module__}.{self.body.__name__}".replace(".", "_")

    def compile(self) -> MachineCode:
        options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        function = numba.njit(_arrays(self.input_ranks), **options)(self.body)
        (result,) = function.overloads.values()
        return machine_code(result.library, result.fndesc.llvm_func_name, self.symbol)

    def caller(self, output_ranks: tuple[int, ...]) -> Callable[..., Any]:
        """Return a function for Numba to compile, which calls the address in the kernel's slot."""
        address_slot(self.symbol)
        inputs, outputs = _arrays(self.input_ranks), numba.types.Tuple(_arrays(output_ranks))

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            convention = context.call_conv
            kind = convention.get_function_type(outputs, inputs)
            slot = builder.module.globals.get(self.symbol) or cgutils.add_global_variable(
                builder.module, kind.as_pointer(), self.symbol
            )
            function = builder.load(slot)
            values = cgutils.unpack_tuple(builder, arguments[0])
            status, result = convention.call_function(builder, function, outputs, inputs, values)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        @intrinsic
        def call(_: Any, given: Any) -> Any:
            if tuple(each.ndim for each in given) != self.input_ranks:
                raise TypeError(f"{self.symbol} takes arrays of the ranks {self.input_ranks}.")
            return outputs(given), generate

        names = [f"a{place}" for place in range(len(inputs))]
        arrays = "".join(f"contiguous({name}), " for name in names)
        scope = {"__name__": __name__, "call": call, "contiguous": np.ascontiguousarray}
        return jitable(eval(f"lambda {', '.join(names)}: call(({arrays}))", scope))


_USUAL = (
    Kernel(prior_kernel.forward, (1, 2, 2, 2, 1)),
    Kernel(history_kernel.backward, (1, 1, 1, 2, 2, 2, 1, 1)),
    Kernel(history_kernel.forward, (1, 1, 1, 2, 1, 2)),
    Kernel(tape.backward, (1, 2, 1, 1, 1)),
)
_OF_MOVES = Kernel(moves_kernel.forward, (1, 2, 2, 2, 2, 2))
KERNELS = {kernel.body: kernel for kernel in (*_USUAL, _OF_MOVES)}


def _arrays(ranks: tuple[int, ...]) -> tuple[Any, ...]:
    return tuple(numba.types.Array(numba.float64, rank, "C") for rank in ranks)


@contextmanager
def being_compiled(has_moves: bool) -> Iterator[Iterator[MachineCode]]:
    """Start to compile the usual kernels, or the kernel of moves, in other processes.

    Yield an iterator over their machine code, which blocks until the code is ready.
    """
    kernels = [_OF_MOVES] if has_moves else _USUAL
    # This process compiles the graph meanwhile, but ends first, so no core is kept free for it.
    count = min(available_cores(), len(kernels))
    with ThreadPoolExecutor(count) as pool:
        shares = [kernels[first::count] for first in range(count)]
        yield chain.from_iterable(pool.map(_in_a_process, shares))


def _in_a_process(kernels: Sequence[Kernel]) -> list[MachineCode]:
    variables = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-m", __name__, *(kernel.symbol for kernel in kernels)]
    try:
        done = subprocess.run(command, env=os.environ | variables, capture_output=True, check=True)
        return list(pickle.loads(done.stdout))
    except (OSError, TypeError, EOFError, pickle.UnpicklingError, subprocess.CalledProcessError):
        # Some hosts cannot start another Python process, so compile in this one. If the kernel
        # itself was at fault, its error is raised again here.
        return [kernel.compile() for kernel in kernels]


def _only_translate() -> None:
    """Stop Numba from optimising and loading each inner function, as `machine_code` does it once.

    Nothing that Numba compiles afterwards can be run, so this is for a process that then ends.
    """

    def set_layout(library: Any, module: Any) -> None:
        module.data_layout = library.codegen._data_layout

    def no_address(library: Any, _: str) -> int:
        library._ensure_finalized()
        return 1

    rtsys.initialize(cpu_target.target_context)
    JITCodeLibrary._optimize_functions = set_layout
    JITCodeLibrary._optimize_final_module = lambda library: None
    JITCodeLibrary._finalize_final_module = lambda library: setattr(library, "_finalized", True)
    JITCodeLibrary.get_pointer_to_function = no_address
    JITCPUCodegen.set_env = lambda *_: None


if __name__ == "__main__":
    gc.disable()
    _only_translate()
    wanted = [kernel for kernel in KERNELS.values() if kernel.symbol in sys.argv]
    pickle.dump([kernel.compile() for kernel in wanted], sys.stdout.buffer)
    sys.stdout.flush()
    # Exit without Python's clean-up, which would take half a second to free Numba's objects.
    os._exit(0)
