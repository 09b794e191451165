"""Fits as the public functions take them: in memory, or as the paths of saved ones."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence

from creditrho.data.time_basis import FREQUENCY_NAMES
from creditrho.errors import InputError, warn
from creditrho.files import PathLike
from creditrho.fitting.fit import Fit
from creditrho.fitting.loading import load
from creditrho.model.specification import Specification
from creditrho.posterior.cautions import Cautions
from creditrho.posterior.review import data_cautions
from creditrho.remedies import remedy

type FitSource = Fit | PathLike
type Fits = FitSource | Sequence[FitSource] | Mapping[str, FitSource]


def as_fit(given: object, name: str = "fit") -> Fit:
    """Return the fit, loading it if a path is given. `name` is the argument's name, for errors."""
    if isinstance(given, Fit):
        return given
    if isinstance(given, str | os.PathLike):
        return load(given)
    if isinstance(given, Specification):
        raise InputError(f"{name} is a model that has not been fitted. Give what its fit returns.")
    found = "None" if given is None else f"of type {type(given).__name__}"
    raise InputError(
        f"{name} is {found}. Give one Fit, as Model.fit returns it, or the path of a saved one."
    )


def labelled(fits: Fits) -> dict[str, Fit]:
    """Return the fits by label: a mapping's key, or else the model's name, numbered if repeated."""
    if isinstance(fits, Mapping | list | tuple) and not fits:
        raise InputError("fits is empty. Give fits, or the paths of saved ones.")
    if isinstance(fits, Mapping):
        return {str(label): as_fit(fit, f"fits[{label!r}]") for label, fit in fits.items()}
    if isinstance(fits, list | tuple):
        several = [as_fit(fit, f"fits[{index}]") for index, fit in enumerate(fits)]
    else:
        several = [as_fit(fits, "fits")]
    counts = Counter(fit.model.name for fit in several)
    return {
        fit.model.name + (f" ({number})" if counts[fit.model.name] > 1 else ""): fit
        for number, fit in enumerate(several, start=1)
    }


def check_one_year(fit: Fit) -> None:
    """Capital needs a one-year PD. One for a quarter would understate it severalfold."""
    if fit.history.time_basis.is_part_of_year:
        # No command that computes capital reads the history, so its advice names no flag.
        yearly = remedy('after read(..., horizon="year")', "with a horizon of a year")
        annualised = remedy("after read(..., annualise=True)", "annualised")
        summed = remedy("Fit history.yearly()", "Fit the history by whole years")
        other = summed if fit.history.has_counts else f"Fit them again {annualised}"
        raise InputError(
            f"The fit's {FREQUENCY_NAMES[fit.history.frequency]} figures each cover one period, "
            f"and this needs a one-year PD. {other}; or, if each covers a year already, {yearly}."
        )
    for message in Cautions(data_cautions(fit.history)).of_kind("assumed annual").for_programmers():
        warn(message)
