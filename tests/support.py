"""Helpers shared by the tests."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# Third-party data that may not be redistributed is read in place, where it exists.
SHARED = Path(os.environ.get("CREDITRHO_REFERENCE", ROOT.parent / "shared"))


def shared_file(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"{name} is third-party data that is not distributed with creditrho")
    return path
