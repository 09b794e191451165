"""How to give a reading option, to whichever function or command is reading."""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from creditrho.remedies import remedy

type Names = str | list[str] | dict[str, str]

_function: ContextVar[str] = ContextVar("function", default="read")


@contextmanager
def reading_with(function: str) -> Iterator[None]:
    """Name this function in advice. The user may have called another, which lacks its options."""
    token = _function.set(function)
    try:
        yield
    finally:
        _function.reset(token)


def give(option: str, *values: object, otherwise: str) -> str:
    """'give --unit percent or bp'; `otherwise` says how to edit the file in the option's place."""
    python = " or ".join(map(_in_python, values))
    command = f"--{option.replace('_', '-')} {' or '.join(map(str, values))}"
    if isinstance(values[0], list):
        flag = "--grade" if option == "grades" else f"--{option}"
        command = " ".join(f"{flag} {shlex.quote(each)}" for each in values[0])
    if option == "dayfirst":
        command = "--dayfirst or --monthfirst"
    return remedy(f"use {_function.get()}(..., {option}={python})", f"give {command}", otherwise)


def name_columns(*, otherwise: str = "rename the column", **roles: Names) -> str:
    """'give --column rate=NAME'."""
    flags = " ".join(
        f"--column {shlex.quote(f'{role}{sector}={name}')}"
        for role, names in roles.items()
        for sector, name in _pairs(names)
    )
    python = f"use {_function.get()}(..., columns={_in_python(roles)})"
    return remedy(python, f"give {flags}", otherwise)


def _pairs(names: Names) -> list[tuple[str, str]]:
    if isinstance(names, dict):
        return [(f":{sector}", name) for sector, name in names.items()]
    return [("", name) for name in ([names] if isinstance(names, str) else names)]


def _in_python(value: object) -> str:
    return repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)
