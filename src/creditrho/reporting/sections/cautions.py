"""What limits a fit's results, in a committee's words."""

import numpy as np

from creditrho.errors import in_words
from creditrho.posterior.cautions import Cautions
from creditrho.reporting.sections.subject import CHECKS, IN_TABLES, RARE, Subject


def failure(subject: Subject) -> str:
    said = subject.fit.cautions.of_kind("failed").for_people(subject.nouns)
    return "".join(f"{each} The findings leave them out." for each in said)


def none_further(subject: Subject) -> str:
    if subject.failed:
        return "Nothing else was found."
    checked = ", and the data agree with the model" * subject.fit.model.has_equations
    return f"None about the estimates: the computation passed its checks{checked}."


def cautions(subject: Subject) -> list[str]:
    return subject.cautions.without("failed").for_people(subject.nouns) + _missed_checks(subject)


def _missed_checks(subject: Subject) -> list[str]:
    """Describe the missed predictive checks, except those that another caution already covers."""
    missed, found = subject.checks < RARE, subject.fit.cautions
    if missed.empty:
        return []

    def is_among(cautions: Cautions) -> np.ndarray:
        return missed.index.isin([each.sector for each in cautions])

    missed["autocorrelation"] &= ~is_among(found.of_kind("autocorrelation", "leftover shocks"))
    names = missed.index[missed.any(axis=1) & ~is_among(found.of_kind("misfit"))]
    if names.empty:
        return []
    which = in_words(CHECKS[name] for name in missed.columns[missed.loc[names].any()])
    luck = f" Among so many, up to {RARE * missed.size:.0f} such misses are chance."
    return [
        f"The model misses a feature of the data of {in_words(names)} (the check of {which})."
        + luck * (len(missed) > IN_TABLES)
    ]
