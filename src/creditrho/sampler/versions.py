"""The versions that a result depends on."""

import platform
from functools import cache
from importlib.metadata import version

_LIBRARIES = ("creditrho", "pymc", "pytensor", "nutpie", "numba", "llvmlite", "numpy", "scipy")


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}
