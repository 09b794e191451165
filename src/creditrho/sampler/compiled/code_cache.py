"""The compiled model, kept on disk for later processes."""

import contextlib
import hashlib
import io
import sys
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from filelock import FileLock

from creditrho.files import cache_folder, keep_in_cache
from creditrho.sampler.compiled.machine_code import SYMBOLS, CompiledModel, MachineCode, processor
from creditrho.sampler.toolchain import compiling, user_settings
from creditrho.sampler.versions import library_versions

_AT_PROBE = "at_probe"


def cache_path(has_moves: bool = False) -> Path:
    key = hashlib.sha256(_environment().encode()).hexdigest()
    return cache_folder("models") / f"{key[:32]}{'-moves' * has_moves}.zip"


@cache
def _environment() -> str:
    """Describe everything that the machine code depends on."""
    here = Path(__file__).parent
    sources = sorted(
        path for folder in (here.parent, here.parents[1] / "model") for path in folder.rglob("*.py")
    )
    source_hash = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return repr((library_versions(), sys.version, processor(), user_settings(), source_hash))


def compiled_model(on_compile: Callable[[], object], has_moves: bool = False) -> CompiledModel:
    path = cache_path(has_moves)
    if code := _read(path):
        return code
    with contextlib.ExitStack() as stack:
        # The lock only keeps two processes from compiling the same model at once; writes are atomic
        # anyway. So it does no harm that some file systems have no locks.
        with contextlib.suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=300))
        if code := _read(path):
            return code
        on_compile()
        code = _compile(has_moves)
        keep_in_cache(path, _pack(code), "every run compiles its model again")
        return code


def _compile(has_moves: bool) -> CompiledModel:
    with compiling():
        from creditrho.sampler.compiled.kernels import being_compiled

        with being_compiled(has_moves) as kernels:
            # Importing PyMC takes seconds, in which the kernels are being compiled.
            from creditrho.sampler.compiled.compiler import compile_model

            return compile_model(has_moves, kernels)


def _pack(code: CompiledModel) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for function in (*code.functions, *code.kernels):
            archive.writestr(function.symbol, function.object_code)
        archive.writestr(_AT_PROBE, code.at_probe.tobytes())
    return hashlib.sha256(buffer.getvalue()).digest() + buffer.getvalue()


def _read(path: Path) -> CompiledModel | None:
    """Return None if the stored code is absent or damaged: running damaged code would crash."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    if hashlib.sha256(content[32:]).digest() != content[:32]:
        return None
    with zipfile.ZipFile(io.BytesIO(content[32:])) as archive:
        functions = [MachineCode(name, archive.read(name)) for name in archive.namelist()[:-1]]
        at_probe, count = np.frombuffer(archive.read(_AT_PROBE)), len(SYMBOLS)
        return CompiledModel(functions[:count], at_probe, functions[count:])
