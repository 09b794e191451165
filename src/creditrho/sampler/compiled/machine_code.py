"""Compiled functions as bytes, which a later process can call without importing PyMC."""

import ctypes
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from creditrho.arrays import Array

#: The header's entries before the layout; see compiler.py.
HEADER_SIZE = 4
#: The names of a model's two functions.
SYMBOLS = ("density", "recorder")
#: Every array belongs to one call on one thread, so its reference count needs no lock. This takes
#: the place of Numba's own function, and LLVM's pass lower-atomic does the same for increments.
_PLAIN_DECREF = """
declare void @NRT_MemInfo_call_dtor(ptr)
define void @NRT_decref(ptr %memory) noinline {
  %is_view = icmp eq ptr %memory, null
  br i1 %is_view, label %done, label %count
count:
  %old = load i64, ptr %memory
  %new = sub i64 %old, 1
  store i64 %new, ptr %memory
  %is_last = icmp eq i64 %new, 0
  br i1 %is_last, label %free, label %done
free:
  call void @NRT_MemInfo_call_dtor(ptr %memory)
  br label %done
done:
  ret void
}
"""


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
    #: The kernels that were compiled for this model. They must be linked before it is loaded.
    kernels: Sequence[MachineCode] = ()


def machine_code(library: Any, name: str, symbol: str) -> MachineCode:
    """Return the function `name` of a Numba library, to be called as `symbol`."""
    module, machine = llvm.parse_assembly(library.get_llvm_str()), library.codegen._tm
    module.get_function(name).name = symbol
    module.link_in(llvm.parse_assembly(_PLAIN_DECREF))
    # Nothing else calls its inner functions, so a second pass can inline them and drop the rest.
    for inner in module.functions:
        if not inner.is_declaration and inner.name != symbol:
            inner.linkage = "internal"
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(3))
    passes = builder.getModulePassManager()
    # Inlining brings together reference counts that cancel.
    passes.add_refprune_pass()
    passes.add_lower_atomic_pass()
    passes.run(module, builder)
    # These would tie the code to this process: PyTensor's calls into SciPy, and raw addresses.
    if re.search(r"_ptr_cache_|numba\.dynamic\.globals", str(module)):
        raise RuntimeError("The graph uses an operation that cannot be kept in the disk cache.")
    return MachineCode(symbol, machine.emit_object(module))


class LoadedFunction:
    """`address` can be called for as long as this object lives."""

    def __init__(self, code: MachineCode) -> None:
        with global_compiler_lock:
            # The code calls Numba's allocator and helpers, which this registers with LLVM.
            rtsys.initialize(cpu_target.target_context)
            machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
            # Each function gets a separate engine, because Numba's symbol names are unique only
            # within the process that compiled them.
            self._engine: Any = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_code))
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address(code.symbol)


_linked: dict[str, LoadedFunction] = {}


@cache
def address_slot(symbol: str) -> ctypes.c_void_p:
    """Return the variable from which compiled code reads a kernel's address.

    Through it, a caller can be compiled before the kernel is ready.
    """
    slot = ctypes.c_void_p()
    llvm.add_symbol(symbol, ctypes.addressof(slot))
    return slot


def link(kernels: Iterable[MachineCode]) -> None:
    """Load these kernels, so that the code that calls them can run."""
    for code in kernels:
        if code.symbol not in _linked:
            _linked[code.symbol] = LoadedFunction(code)
            address_slot(code.symbol).value = _linked[code.symbol].address


def processor() -> str:
    """Describe the processor and its features, which code compiled on this machine requires."""
    with global_compiler_lock:
        return repr(cpu_target.target_context.codegen().magic_tuple())
