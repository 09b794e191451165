"""Values that are given on the command line for all sectors, or as SECTOR=VALUE."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from creditrho.errors import InputError, unknown_name

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(%?)", flags=re.IGNORECASE)


def by_sector(
    flag: str, texts: Sequence[str], sectors: Sequence[str], may_be_absent: bool = True
) -> Any:
    """Parse VALUE and SECTOR=VALUE texts into None, one value, or a mapping by sector.

    A value without a sector is the default for all sectors that are not named.
    """
    values: dict[str, Any] = {}
    for sector, _, text in (each.rpartition("=") for each in texts):
        if sector in values:
            raise InputError(f"{flag} gives {sector or 'all sectors'} two values. Keep one.")
        number = _NUMBER.fullmatch(text.strip())
        values[sector] = (
            float(number[0].rstrip("%")) / (100 if number[1] else 1) if number else text
        )
    # A mistyped sector would silently get the default value, so check the names.
    for sector in values if "" in values or not may_be_absent else ():
        if sector and sector not in sectors:
            raise unknown_name(f"sector in {flag}:", sector, sectors)
    if "" not in values:
        return values or None
    others = values.pop("")
    return dict.fromkeys(sectors, others) | values if values else others


def given_pds(texts: Sequence[str], sectors: Sequence[str]) -> Any:
    """Return --pd as the path of a table of PDs, or else parse it with `by_sector`."""
    if (
        len(texts) == 1
        and not _NUMBER.fullmatch(texts[0].strip())
        and ("=" not in texts[0] or Path(texts[0]).is_file())
    ):
        return texts[0]
    return by_sector("--pd", texts, sectors)


def scenario_arguments(
    fit: Any,
    files: Sequence[str],
    weights: Sequence[str],
    baseline: str | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """Return the arguments `scenario` and `weights`, and any `baseline`.

    A scenario is named by its label in the file, or else by the file's name, or by the path if two
    files have the same name. --weight and --baseline accept the label or the file's name.
    """
    from creditrho.analysis.forecasting.scenario import named_paths
    from creditrho.reading.macro.indicators import Options

    named = {Path(each).stem: each for each in files}
    named = named if len(named) == len(files) else {each: each for each in files}
    by_file = named_paths(fit, named, Options(**reading))
    paths = named_paths(fit, by_file, Options(), are_chosen=False)
    labels = dict(zip(by_file, paths, strict=True))
    pairs = (text.rpartition("=") for text in weights)
    weights = [f"{labels.get(name, name)}{sign}{value}" for name, sign, value in pairs]
    arguments = {"scenario": paths or None, "weights": by_sector("--weight", weights, list(paths))}
    return arguments | ({"baseline": labels.get(baseline, baseline)} if baseline else {})


def previous_provision(
    today: dict[str, Any],
    fit: Any,
    scenarios: Sequence[str],
    weights: Sequence[str],
    previous_book: str | None,
    previous_scenarios: Sequence[str],
    previous_weights: Sequence[str],
    previous_as_of: str | None,
) -> dict[str, Any] | None:
    """Return the arguments of the previous provision, or None without any --previous option.

    Options that were not given take today's values, from `today`, `scenarios` and `weights`.
    """
    if not (fit or previous_book or previous_scenarios or previous_weights or previous_as_of):
        return None
    if today.get("as_of") and previous_book and not previous_as_of:
        raise InputError("--as-of dates only today's book. Give --previous-as-of too.")
    fit = fit or today["fit"]
    # An earlier fit without macro terms cannot use today's scenarios.
    files = previous_scenarios or (scenarios if fit.model.terms else ())
    is_as_today = bool(files) and (not previous_scenarios or len(files) > 1)
    ahead = scenario_arguments(fit, files, previous_weights or (weights if is_as_today else ()))
    changed = {"book": previous_book, "as_of": previous_as_of}
    return today | ahead | {"fit": fit} | {name: each for name, each in changed.items() if each}
