"""Writing files so that a failure never damages what was there."""

import errno
import io
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import platformdirs

from creditrho.errors import CreditRhoWarning, InputError, warn

type PathLike = str | os.PathLike[str]


class _DeferringFile(io.FileIO):
    """A file that keeps the first error in writing to itself, and then discards all data.

    HDF5 crashes the process when a write fails, and the writers of zip files fail once more in
    their destructors. So they are allowed to finish, and the error is raised afterwards.
    """

    error: OSError | None = None

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        self.seek(len(left), os.SEEK_CUR)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


@contextmanager
def atomic_file(target: PathLike) -> Iterator[io.FileIO]:
    """Yield a new file, which replaces `target` once the block has written all of it."""
    path = Path(target).expanduser()
    temporary = _beside(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _DeferringFile(temporary, "w+") as file:
            try:
                yield file
            finally:
                # Whatever a library raised after a lost write is only a consequence of that.
                if file.error:
                    raise file.error
            # Some file systems report a full disk only now.
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        _remove(temporary)


def move_together(names: Sequence[str], source: Path, target: Path) -> None:
    """Move all these files between two folders of one disk, or leave both folders as they were.

    The old files but the last are copied in case they must be put back, so name the largest last.
    """
    copies: dict[str, Path] = {}
    moved = []
    try:
        for name in names[:-1]:
            if (target / name).exists():
                copies[name] = _beside(source / name)
                shutil.copy2(target / name, copies[name])
        for name in names:
            (source / name).replace(target / name)
            moved.append(name)
    except OSError as error:
        raise _cannot_write(target / name, error) from error
    finally:
        for name in moved if len(moved) < len(names) else ():
            _move_back(source / name, target / name, copies.pop(name, None))
        for copy in copies.values():
            _remove(copy)


def _move_back(source: Path, target: Path, old: Path | None) -> None:
    try:
        target.replace(source)
        if old:
            old.replace(target)
    except OSError as error:
        remedy = f"Put {old} in its place." if old else "Delete it."
        raise InputError(f"Cannot restore {target}: {error.strerror or error}. {remedy}") from error


def _beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _cannot_write(path: Path, error: OSError) -> InputError:
    remedy = "Choose a file in a writable folder."
    if error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None)):
        remedy = "Free some space, or choose another disk. Any old file of that name is unchanged."
    # Windows reports a file that is open elsewhere as a lack of permission.
    if isinstance(error, PermissionError) and can_write(path.parent):
        remedy = "Close it if it is open in another program, such as Excel."
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise)
        remedy = "A folder has that name: rename it."
    return InputError(f"Cannot write {path}: {error.strerror or error}. {remedy}")


def can_write(folder: Path) -> bool:
    """Whether files can be made in this folder, which need not exist yet and is not created."""
    try:
        nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        # Only trying tells: permissions say nothing of a read-only disk.
        probe = _beside(nearest / "probe")
        probe.touch()
    except (OSError, StopIteration):
        return False
    _remove(probe)
    return True


def cache_folder(name: str) -> Path:
    """A folder of the user's cache, which CREDITRHO_CACHE relocates. It may not exist yet."""
    root = os.environ.get("CREDITRHO_CACHE") or platformdirs.user_cache_dir("creditrho")
    return Path(root) / name


def keep_in_cache(path: Path, content: bytes, otherwise: str) -> None:
    """A cache that cannot be written costs time, not results. `otherwise` says what time."""
    try:
        with atomic_file(path) as file:
            file.write(content)
    except InputError:
        warn(
            f"Cannot write the cache in {path.parent}, so {otherwise}. Set the environment "
            "variable CREDITRHO_CACHE to a folder that you can write to.",
            CreditRhoWarning,
        )
