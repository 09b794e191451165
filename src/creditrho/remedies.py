"""Advice in the terms of where the user is: a Python call, or a command with its own flags."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_flags: ContextVar[frozenset[str] | None] = ContextVar("flags", default=None)


@contextmanager
def command_line(flags: Iterable[str]) -> Iterator[None]:
    """Within this, advice is for a command that has these flags."""
    token = _flags.set(frozenset(flags))
    try:
        yield
    finally:
        _flags.reset(token)


def remedy(python: str, command: str, otherwise: str = "") -> str:
    """`python` in Python; `command` if the running command has its flags; else `otherwise`."""
    flags = _flags.get()
    if flags is None:
        return python
    return command if flags.issuperset(re.findall(r"(?<!\S)--[a-z][\w-]*", command)) else otherwise


def tell(notes: Iterable[str]) -> None:
    """Show notes to the user of a command, who has no object to look them up on."""
    if _flags.get() is not None:
        sys.stderr.writelines(f"{note}\n" for note in notes)
