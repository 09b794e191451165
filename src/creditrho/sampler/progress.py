"""The progress bar, for terminals and notebooks alike."""

import sys

from tqdm import tqdm


def progress_bar(total: int, unit: str, wanted: bool | None) -> tqdm:
    """A bar on standard error. Unless asked for, it shows only where someone is watching."""
    if wanted is None:
        wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(total=total, unit=unit, disable=not wanted, leave=False, file=sys.stderr)
