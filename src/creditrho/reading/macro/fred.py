"""Downloading series from FRED, the St. Louis Fed's database, with a cache."""

import http.client
import os
import tempfile
import time
import urllib.error
import urllib.request
from datetime import date
from pathlib import Path

import pandas as pd

from creditrho.errors import InputError, warn
from creditrho.files import cache_folder, can_write, keep_in_cache
from creditrho.reading.macro.read import read_macro

ADDRESS = "https://fred.stlouisfed.org/graph/fredgraph.csv"
_FRESH_FOR_SECONDS = 7 * 24 * 3600
_MOST_BYTES = 20 * 10**6


def quarterly_series(series_id: str, refresh: bool, timeout: float) -> pd.Series:
    """The series' quarterly means, from the cache if it is under a week old."""
    path = cache_folder("fred") / f"{series_id}.csv"
    cached = _parse(path, series_id)
    if (
        cached is not None
        and not refresh
        and time.time() - path.stat().st_mtime < _FRESH_FOR_SECONDS
    ):
        return cached
    address = f"{os.environ.get('CREDITRHO_FRED_URL', ADDRESS)}?id={series_id}"
    try:
        return _download(address, series_id, path, timeout)
    except (OSError, http.client.HTTPException) as error:
        problem = f"Could not download {series_id} from FRED ({getattr(error, 'reason', error)})."
        if cached is None:
            place = str(path)
            if not can_write(path.parent):
                place = f"fred/{path.name} in a folder that the variable CREDITRHO_CACHE names"
            raise InputError(
                f"{problem} If this machine is offline or behind a proxy, fetch {address} "
                f"elsewhere and save it as {place}, or work with example:quarterly."
            ) from error
    saved = date.fromtimestamp(path.stat().st_mtime)
    warn(f"{problem} Using the copy of {saved}.")
    return cached


def _download(address: str, series_id: str, path: Path, timeout: float) -> pd.Series:
    deadline, content = time.monotonic() + timeout, b""
    try:
        response = urllib.request.urlopen(address, timeout=timeout)
    except urllib.error.HTTPError as error:
        error.close()
        raise OSError(f"HTTP {error.code}") from error
    with response:
        while chunk := response.read1(2**16):
            content += chunk
            if time.monotonic() > deadline or len(content) > _MOST_BYTES:
                raise TimeoutError("the answer took too long")
        if response.length:
            raise OSError("the answer was cut short")
    with tempfile.TemporaryDirectory() as folder:
        (answer := Path(folder) / path.name).write_bytes(content)
        series = _parse(answer, series_id)
    if series is None:
        raise http.client.HTTPException("the answer is not that series as CSV")
    keep_in_cache(path, content, "every run downloads its series again")
    return series


def _parse(path: Path, series_id: str) -> pd.Series | None:
    try:
        return read_macro(path, frequency="Q").get(series_id)
    except InputError:
        return None
