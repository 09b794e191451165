"""Compiled functions as bytes, which a later process can call without importing PyMC."""

from dataclasses import dataclass
from typing import Any

import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from creditrho.theory.vasicek import Array

#: The header's entries before the layout; see compiler.py.
HEADER_SIZE = 4


@dataclass(frozen=True)
class MachineCode:
    symbol: str
    object_code: bytes


@dataclass(frozen=True)
class CompiledModel:
    #: The log density, and the function that nutpie records draws with.
    functions: list[MachineCode]
    #: The log density, its gradient and the outputs that PyTensor gave on the probe.
    at_probe: Array


class LoadedFunction:
    """`address` can be called for as long as this object lives."""

    def __init__(self, code: MachineCode) -> None:
        with global_compiler_lock:
            # The code calls Numba's allocator and helpers, which this registers with LLVM.
            rtsys.initialize(cpu_target.target_context)
            machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
            # An engine of its own: Numba's symbol names are unique only within one process.
            self._engine: Any = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_code))
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address(code.symbol)


def processor() -> str:
    """Describe what machine code made here needs of the machine that runs it."""
    with global_compiler_lock:
        return repr(cpu_target.target_context.codegen().magic_tuple())
