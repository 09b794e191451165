"""A place for PyTensor's own cache, without which it compiles nothing."""

import atexit
import shutil
import tempfile
from pathlib import Path

from pytensor import config

from creditrho.files import cache_folder, can_write


def move_if_unwritable() -> None:
    """To creditrho's cache, or else to a private folder that lasts as long as the process."""
    if can_write(config.base_compiledir / "numba"):
        return
    folder = cache_folder("pytensor").absolute()
    if not can_write(folder):
        folder = Path(tempfile.mkdtemp(prefix="creditrho-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # The setting refuses assignment once PyTensor is imported, which the user may have done.
    type(config).base_compiledir.val = folder
