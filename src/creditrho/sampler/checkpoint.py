"""Finished sectors kept on disk, so that an interrupted run resumes."""

import contextlib
import hashlib
import json
import zipfile
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

from creditrho.files import PathLike, atomic_file
from creditrho.model.problem import Problem
from creditrho.sampler.attempts import Sampled
from creditrho.sampler.settings import Settings
from creditrho.sampler.verdict import Verdict
from creditrho.sampler.versions import library_versions

_GROUPS = ("draws", "diagnostics", "statistics")
_SEED_FILE = "creditrho-seed.txt"


def remembered_seed(folder: PathLike, fresh: int) -> int:
    """Return the seed of the last run that used this folder, or `fresh` if there was none."""
    try:
        return int((Path(folder) / _SEED_FILE).read_text())
    except (OSError, ValueError):
        return fresh


def discard(folder: Path) -> None:
    """Remove what a run kept here, and the folder if nothing else is in it."""
    with contextlib.suppress(OSError):
        for path in [*folder.glob("*.npz"), *folder.glob(_SEED_FILE)]:
            path.unlink()
        folder.rmdir()


class Checkpoint:
    """A folder with one file of draws for each finished problem.

    A file's name is a hash of everything that its draws depend on, so a run with other data or
    settings never picks the file up.
    """

    def __init__(self, folder: PathLike, model: str, settings: Settings) -> None:
        self._folder = Path(folder)
        with atomic_file(self._folder / _SEED_FILE) as file:
            file.write(str(settings.seed).encode())
        self._run = repr(
            (
                model,
                settings.seed,
                settings.draws,
                settings.chains,
                settings.chosen,
                library_versions(),
            )
        )

    def _path(self, problem: Problem) -> Path:
        digest = hashlib.sha256(repr((self._run, problem.name)).encode())
        for array in problem.inputs():
            digest.update(np.ascontiguousarray(array, dtype=float).tobytes())
        return self._folder / f"{digest.hexdigest()}.npz"

    def keep(self, problem: Problem, sampled: Sampled) -> None:
        arrays = {f"{g}.{name}": v for g in _GROUPS for name, v in getattr(sampled, g).items()}
        with atomic_file(self._path(problem)) as file:
            np.savez(file, verdict=json.dumps(asdict(sampled.verdict)), **arrays)

    def recall(self, problem: Problem) -> Sampled | None:
        """The kept draws, or None if there are none or they are damaged."""
        try:
            with self._path(problem).open("rb") as file, np.load(file) as stored:
                groups = [
                    {key.split(".")[1]: stored[key] for key in stored if key.startswith(group)}
                    for group in _GROUPS
                ]
                kept = json.loads(str(stored["verdict"]))
                verdict = Verdict(**{each.name: kept[each.name] for each in fields(Verdict)})
                return Sampled(groups[0], groups[1], groups[2], verdict)
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
            return None
