"""Writing files so that a failure never damages what was there."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from creditrho.errors import InputError

type PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(target: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `target` once the block has succeeded."""
    path = Path(target).expanduser()
    temporary = path.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose a file in a writable folder."
        ) from error
    finally:
        if temporary.exists():
            temporary.unlink()


def cache_folder(name: str) -> Path:
    """A folder of the user's cache, which CREDITRHO_CACHE relocates. It may not exist yet."""
    root = os.environ.get("CREDITRHO_CACHE") or platformdirs.user_cache_dir("creditrho")
    return Path(root) / name
