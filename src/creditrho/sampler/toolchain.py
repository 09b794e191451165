"""The settings of PyTensor and Numba that a model is compiled under."""

import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from numba import config as numba_config

_NUMBA_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
#: PyTensor's other flags name folders, compilers or modes that are not used here.
_CHANGES_THE_CODE = re.compile(r"(numba__)?fastmath|optimizer|optdb|cast_policy|(tensor__)?local_")


def user_settings() -> str:
    """The user's settings that change the machine code, read without importing PyTensor."""
    flags = [each.strip() for each in os.environ.get("PYTENSOR_FLAGS", "").split(",")]
    lines = [line.strip() for file in _pytensor_files() for line in file.splitlines()]
    flags += [line.decode(errors="replace") for line in lines]
    numba = [getattr(numba_config, name) for name in _NUMBA_SETTINGS]
    return repr(([flag for flag in flags if _CHANGES_THE_CODE.match(flag)], numba))


def _pytensor_files() -> list[bytes]:
    default = ["~/.pytensorrc", *(["~/.pytensorrc.txt"] if sys.platform == "win32" else [])]
    contents = []
    for name in os.environ.get("PYTENSORRC", os.pathsep.join(default)).split(os.pathsep):
        try:
            contents.append(Path(name).expanduser().read_bytes())
        except OSError:
            continue
    return contents


@contextmanager
def compiling() -> Iterator[None]:
    """In double precision, and with no word of g++: Numba does the compiling."""

    def is_relevant(record: logging.LogRecord) -> bool:
        return "g++" not in record.getMessage()

    logger = logging.getLogger("pytensor.configdefaults")
    logger.addFilter(is_relevant)
    try:
        from pytensor import config
    finally:
        logger.removeFilter(is_relevant)
    with config.change_flags(floatX="float64"), warnings.catch_warnings():
        # Without g++, PyTensor fuses fewer operations, and says so in these words.
        warnings.filterwarnings("ignore", "Loop fusion failed")
        yield
