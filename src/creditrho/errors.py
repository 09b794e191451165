"""The errors and warnings that creditrho raises."""

import difflib
import inspect
import math
import warnings
from collections.abc import Iterable
from numbers import Integral

#: The most that each argument may be. docs/api.md lists them for users.
LIMITS = {
    **dict.fromkeys(("horizon", "window", "lag", "lags", "min_periods"), 2400),
    **dict.fromkeys(("chains", "workers"), 1000),
    **dict.fromkeys(("draws", "tune", "replicates"), 10**6),
    "periods": 100_000,
    "paths": 10**7,
    "scenarios": 10**8,
    "obligors": 10**12,
}
#: The most values in one simulated array, of which an analysis holds about ten at once.
MOST_SIMULATED = 2 * 10**8
#: The most values in the draws of a fit's factor, which are kept in single precision.
MOST_SAMPLED = 4 * 10**9


class InputError(ValueError):
    """Data, a model or an option cannot be used. The message gives place, cause and remedy."""


class SamplingError(RuntimeError):
    """The sampler produced no draws."""


class CreditRhoWarning(UserWarning):
    """Base of every warning below."""


class DataWarning(CreditRhoWarning):
    """Part of the data was left out, or something was assumed about it."""


class ConvergenceWarning(CreditRhoWarning):
    """A fit missed its diagnostics, so its intervals cannot be trusted."""


class AutocorrelationWarning(CreditRhoWarning):
    """The factor's shocks are autocorrelated although the model takes them as independent."""


class MisfitWarning(CreditRhoWarning):
    """The data lie far outside what the fitted model predicts."""


class PriorDominatedWarning(CreditRhoWarning):
    """The data say little about a parameter: its posterior is mostly prior."""


class RunawayWarning(CreditRhoWarning):
    """The correlation recursion ran away towards 1 on some simulated paths."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the line from which the user called the package, however deep this call is."""
    frame, depth, outermost = inspect.currentframe(), 0, 1
    while frame is not None:
        depth += 1
        if frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
            outermost = depth
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=outermost + 1)


def list_names(names: Iterable[object], most: int = 8) -> str:
    """Names joined by commas, cut short where there are many."""
    every = [str(name) for name in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")


def in_words(names: Iterable[object], most: int = 6) -> str:
    """Names as a sentence lists them: "a, b and c"."""
    every = [str(name) for name in names]
    if len(every) > most:
        every = [*every[: most - 1], f"{len(every) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))


def unknown_name(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that matches nothing, with the nearest one suggested."""
    names = [str(each) for each in known]
    by_lower_case = {each.lower(): each for each in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {list_names(names, 20)}.")


def check_level(level: float, name: str = "level") -> None:
    """Refuse a probability level outside (0, 1)."""
    if not 0 < level < 1:
        raise InputError(f"{name} is {level}, but must lie between 0 and 1: write 95% as 0.95.")


def checked_count(name: str, value: object, least: int = 1, whose: str = "") -> int:
    """Return a whole number from `least` to the limit for this name, as a plain int."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}{whose} is {value!r}. Give a whole number of {least} or more.")
    if name != "seed" and int(value) > LIMITS[name]:
        raise InputError(
            f"{name}{whose} is {value:,}, which is over the limit of {LIMITS[name]:,}. Give less."
        )
    return int(value)


def check_size(most: int = MOST_SIMULATED, **sizes: int) -> None:
    """Refuse an array of these dimensions before memory is asked for, if it is too large."""
    if math.prod(sizes.values()) > most:
        product = " times ".join(f"{size:,} {name}" for name, size in sizes.items() if size > 1)
        raise InputError(f"{product} is over the limit of {most:,} values. Give fewer of one.")
