"""What limits a sampler's run: the number of cores, the time limit, and a request to stop."""

import os
import time
from concurrent.futures import CancelledError
from threading import Event

from creditrho.errors import SamplingError

#: The longest single wait, in seconds. On Windows, Ctrl-C is not seen until a wait ends.
POLL = 0.1


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Limit:
    """A time limit that counts from the creation of this object, and an event to stop early.

    Only the main thread sees Ctrl-C, so other threads learn of it through `stop`.
    """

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
