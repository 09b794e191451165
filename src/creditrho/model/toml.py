"""A specification as TOML text."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from creditrho.errors import InputError, unknown_name
from creditrho.model.parts.calendar import Break, Seasons
from creditrho.model.parts.correlation import Recursive
from creditrho.model.parts.factor import PROCESSES
from creditrho.model.parts.threshold import FixedPD, Macro
from creditrho.model.parts.users import WRAPPERS
from creditrho.model.parts.wrapping import UsersPart
from creditrho.model.specification import JOINT_OPTIONS, Specification

_TABLES = {
    "threshold": ("covariates", "memory", "pd", "seasons", "breaks"),
    "correlation": ("window", "persistence"),
    "factor": ("process",),
    "joint": (*JOINT_OPTIONS, "migration"),
}


def to_toml(specification: Specification, periods: pd.PeriodIndex | None = None) -> str:
    """With the `periods` of a history, each user's part is stated with its signature on them."""
    parts = [part.described(periods) for part in specification.users_parts]
    return tomli_w.dumps(specification.entries() | ({"parts": parts} if parts else {}))


def parse_toml(text: str) -> dict[str, Any]:
    """Return the arguments of the Specification that this text describes.

    They include "dependence" if, and only if, it is a joint one. Users' parts lack their classes.
    """
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"Not valid TOML: {error}. See the files in models/.") from error
    _check_keys(document)
    arguments: dict[str, Any] = {
        name: document[name] for name in ("floor", "obligors", "priors") if name in document
    }
    threshold = document.get("threshold", {})
    dated = _dated_effects(threshold.pop("seasons", False), threshold.pop("breaks", []))
    if threshold:
        if "memory" in threshold and "covariates" not in threshold:
            raise InputError("[threshold] has memory, but no covariates to remember. Add some.")
        if "pd" in threshold and "covariates" in threshold:
            raise InputError("[threshold] has both covariates and a fixed pd. Keep one of them.")
        if "pd" in threshold:
            arguments["threshold"] = FixedPD(threshold["pd"])
        elif isinstance(threshold["covariates"], list | str | dict):
            arguments["threshold"] = Macro(**threshold)
        else:
            raise InputError('[threshold] covariates is a list, such as ["gdp:growth:4"].')
    if "correlation" in document:
        arguments["correlation"] = Recursive(**document["correlation"])
    if "factor" in document:
        process = document["factor"].get("process")
        if process not in (known := (*PROCESSES, "independent")):
            raise unknown_name("process in [factor]:", process, known)
        arguments["factor"] = PROCESSES[process]() if process in PROCESSES else None
    if "joint" in document:
        if isinstance(arguments.get("threshold"), FixedPD):
            raise InputError("A joint model has no fixed pd. Remove it.")
        arguments |= {"dependence": "global"} | document["joint"]
    for part in map(_absent_part, document.get("parts", [])):
        if part.role == "threshold":
            dated.append(part)
        else:
            arguments[part.role] = part
    level = [arguments["threshold"]] if "threshold" in arguments else []
    return arguments | {"threshold": [*level, *dated]}


def _dated_effects(seasons: Any, breaks: Any) -> list[Any]:
    if not isinstance(seasons, bool):
        raise InputError(f"[threshold] seasons is {seasons!r}. Give true or false.")
    return [*[Seasons()] * seasons, *map(Break, breaks if isinstance(breaks, list) else [breaks])]


def _absent_part(entry: Any) -> UsersPart:
    try:
        return WRAPPERS[entry["role"]](None, entry)
    except (KeyError, TypeError) as error:
        raise InputError("parts is for saved fits. Give your own parts in Python.") from error


def _check_keys(document: Mapping[str, Any]) -> None:
    known = [*_TABLES, "priors", "floor", "obligors", "parts"]
    for name, table in document.items():
        if name not in known:
            raise unknown_name("entry", name, known)
        if name not in _TABLES:
            continue
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table: write [{name}] on a line of its own.")
        for key in table:
            if key not in _TABLES[name]:
                raise unknown_name(f"key in [{name}]:", key, _TABLES[name])


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot open the file ({error.strerror}). Check the path.") from error
    except UnicodeDecodeError as error:
        raise InputError("The file is not UTF-8 text. Save it as UTF-8.") from error
