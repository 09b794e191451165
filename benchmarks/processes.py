"""Running one job of a benchmark in a process of its own, for its whole time and peak memory."""

import compileall
import json
import os
import shutil
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

TIME_LIMIT = 1200


def measure(*arguments: object) -> dict:
    """Run Python with these arguments; a last line of JSON on its output joins the result."""
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        (limit := threading.Timer(TIME_LIMIT, process.kill)).start()
        last = process.stdout.read().strip().rpartition("\n")[2]
        _, status, usage = os.wait4(process.pid, 0)
        limit.cancel()
    if status:
        raise RuntimeError(f"{command} failed, or passed its time limit.")
    # Linux counts the peak in kilobytes, macOS in bytes.
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    found = json.loads(last) if last.startswith("{") else {}
    return found | {"seconds": time.perf_counter() - start, "GB": gigabytes}


def job(function: Callable, *arguments: object) -> dict:
    """Measure a function of the running script, which must end by calling `serve`."""
    return measure(sys.argv[0], "--job", function.__name__, json.dumps(arguments))


def git(*arguments: str) -> str:
    done = subprocess.run(
        ["git", *arguments], cwd=Path(__file__).parents[1], capture_output=True, text=True
    )
    return done.stdout.strip()


def checkouts(folder: str) -> Iterator[str]:
    """Point the child processes at this checkout, and then at the commit CREDITRHO_BASELINE.

    Each has its own caches within `folder`.
    """
    roots, before = {"this": Path(__file__).resolve().parents[1]}, dict(os.environ)
    if commit := os.environ.get("CREDITRHO_BASELINE"):
        roots[commit] = Path(folder) / commit / "source"
        git("archive", "--output", archive := f"{folder}/baseline.zip", commit)
        if not roots[commit].exists():
            shutil.unpack_archive(archive, roots[commit])
            compileall.compile_dir(roots[commit] / "src", quiet=1)
    for label, root in roots.items():
        os.environ["PYTHONPATH"] = str(root / "src")
        os.environ["CREDITRHO_CACHE"] = f"{folder}/{label}"
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={folder}/{label}/pytensor"
        yield label
    os.environ.clear()
    os.environ.update(before)


def timed(function: Callable, *arguments: object, **options: object) -> tuple[float, object]:
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def serve(namespace: dict, studies: list[Callable]) -> None:
    """Run one job if this is a child process; else the studies named as arguments, or all."""
    if sys.argv[1:2] == ["--job"]:
        warnings.simplefilter("ignore")
        print(json.dumps(namespace[sys.argv[2]](*json.loads(sys.argv[3]))))
        return
    by_name = {study.__name__: study for study in studies}
    for name in sys.argv[1:] or by_name:
        by_name[name]()
        sys.stdout.flush()
