"""Compiled models, kept for the process in memory and for later processes on disk."""

import contextlib
import hashlib
import io
import sys
import threading
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from filelock import FileLock

from creditrho.files import cache_folder, keep_in_cache
from creditrho.model.problem import Problem
from creditrho.sampler.machine_code import LoadedFunction, MachineCode, processor
from creditrho.sampler.toolchain import compiling, user_settings
from creditrho.sampler.versions import library_versions

_loaded: dict[str, list[LoadedFunction]] = {}
_lock = threading.Lock()


def compiled_functions(
    problem: Problem, on_compile: Callable[[], object] = lambda: None
) -> list[LoadedFunction]:
    """The functions of compiler.py for this problem's structure."""
    with _lock:
        if problem.structure not in _loaded:
            _loaded[problem.structure] = list(map(LoadedFunction, _code(problem, on_compile)))
        return _loaded[problem.structure]


def cache_path(structure: str) -> Path:
    key = hashlib.sha256(f"{structure}\n{_environment()}".encode()).hexdigest()
    return cache_folder("models") / f"{key[:32]}.zip"


@cache
def _environment() -> str:
    """Everything besides the structure that the machine code depends on."""
    here = Path(__file__).parent
    sources = sorted((here.parent / "model").rglob("*.py"))
    sources += [
        here / f"{n}.py" for n in ("compiler", "whole_program", "machine_code", "toolchain")
    ]
    source_hash = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return repr((library_versions(), sys.version, processor(), user_settings(), source_hash))


def _code(problem: Problem, on_compile: Callable[[], object]) -> list[MachineCode]:
    path = cache_path(problem.structure)
    if code := _read(path):
        return code
    with contextlib.ExitStack() as stack:
        # The lock only spares processes from compiling side by side; writes are atomic anyway.
        # Some file systems have no locks.
        with contextlib.suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=300))
        if code := _read(path):
            return code
        on_compile()
        with compiling():
            from creditrho.sampler.compiler import compile_problem

            code = list(compile_problem(problem))
        keep_in_cache(path, _pack(code), "every run compiles its model again")
        return code


def _pack(code: list[MachineCode]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for function in code:
            archive.writestr(function.symbol, function.object_code)
    return hashlib.sha256(buffer.getvalue()).digest() + buffer.getvalue()


def _read(path: Path) -> list[MachineCode] | None:
    """The stored code, or None if it is absent or damaged: running damaged code would crash."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    if hashlib.sha256(content[32:]).digest() != content[:32]:
        return None
    with zipfile.ZipFile(io.BytesIO(content[32:])) as archive:
        return [MachineCode(name, archive.read(name)) for name in archive.namelist()]
