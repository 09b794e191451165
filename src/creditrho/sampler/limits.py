"""What bounds a sampler's run: the cores, its time limit, and the end of the fit that it serves."""

import os
import time
from concurrent.futures import CancelledError
from threading import Event

from creditrho.errors import SamplingError

#: Seconds that a wait may last. On Windows, Ctrl-C is not seen before it ends.
POLL = 0.1


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Limit:
    """Its clock starts when it is made. Only the main thread sees Ctrl-C, so others need `stop`."""

    def __init__(self, seconds: float, stop: Event | None) -> None:
        self._seconds, self._stop = seconds, stop
        self._deadline = time.monotonic() + seconds

    def check(self) -> None:
        if self._stop is not None and self._stop.is_set():
            raise CancelledError
        if time.monotonic() > self._deadline:
            raise SamplingError(
                f"Sampling passed its time limit of {self._seconds:g} s. Allow more time, or "
                "fit a simpler model."
            )

    def next_wait(self) -> float:
        """Seconds until `check` is due."""
        return min(POLL, max(0.0, self._deadline - time.monotonic()))
