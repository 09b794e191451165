"""User-written model parts: checking them before use, and restoring them in a loaded fit."""

import ast
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from creditrho.errors import InputError, list_names
from creditrho.model.parts.bases import AnyPart
from creditrho.model.parts.choice import accepted
from creditrho.model.parts.wrapping import UsersPart
from creditrho.model.specification import Specification, threshold_parts
from creditrho.sampler.toolchain import compiling

type Classes = Sequence[type[AnyPart] | AnyPart] | type[AnyPart] | AnyPart


def check_parts(model: Specification, periods: pd.PeriodIndex) -> None:
    """Raise an error if a part has a mistake, or does not suit a history of these periods."""
    model.refuse_without_equations()
    model.parts.calendar.check_periods(periods)
    for part in model.users_parts:
        with compiling():
            from creditrho.model.graph.part_checks import check_part

            check_part(part, periods, model.effective_priors)


def with_classes[M: Specification](model: M, classes: Classes, periods: pd.PeriodIndex) -> M:
    """Return a loaded model with its user-written parts rebuilt from the given classes."""
    given = list(classes) if isinstance(classes, list | tuple) else [classes]
    for each in given:
        if not issubclass(_class_of(each), AnyPart):
            raise InputError(
                f"parts has {each!r}. Give the classes of your parts, or objects of them."
            )

    def restored(part: Any) -> Any:
        if not isinstance(part, UsersPart):
            return part
        if given and not (named := [e for e in given if _class_of(e).__name__ == part.label]):
            names = list_names(_class_of(each).__name__ for each in given)
            raise InputError(
                f"The fit needs the class {part.label}, and parts has {names}. Add it."
            )
        return _as_fitted(part, named, periods) if given else part

    thresholds = list(map(restored, threshold_parts(model)))
    factor, correlation = restored(model.factor), restored(model.correlation)
    return replace(model, threshold=thresholds, factor=factor, correlation=correlation)


def _class_of(given: object) -> type:
    return given if isinstance(given, type) else type(given)


def _as_fitted(saved: UsersPart, candidates: list[Any], periods: pd.PeriodIndex) -> AnyPart:
    """Return the candidate that computes what the fitted part did, under the same priors."""
    for candidate in candidates:
        part = _rebuilt(candidate, saved) if isinstance(candidate, type) else candidate
        wrapped = accepted(saved.role, part)
        if isinstance(wrapped, UsersPart) and wrapped.default_priors() == saved.default_priors():
            ours, theirs = wrapped.signature(periods), saved.signature(periods)
            if np.allclose(ours, theirs, rtol=1e-6):
                return part
    if not saved.saved["settings"] and all(isinstance(each, type) for each in candidates):
        raise _needs_an_object(saved)
    raise InputError(
        f"{saved.label} is not the part that was fitted: its priors or what it computes have "
        "changed. Give it as it was then; or load without parts, for the intervals; or fit again."
    )


def _rebuilt(kind: Any, saved: UsersPart) -> AnyPart:
    """Make an instance of the class with the saved settings, or else with no arguments."""
    if settings := saved.saved["settings"]:
        part = kind.__new__(kind)
        vars(part).update(ast.literal_eval(settings))
        return part
    try:
        return kind()
    except TypeError as error:
        raise _needs_an_object(saved) from error


def _needs_an_object(saved: UsersPart) -> InputError:
    return InputError(
        f"The settings of {saved.label} could not be saved. Give parts an object of it, as in "
        f"[{saved.label}(...)], with the arguments that it was fitted with."
    )
