"""What limits a fit's results, in a committee's words."""

from collections import defaultdict

from creditrho.model.preparation import doubts
from creditrho.posterior.record import sectors_of
from creditrho.remedies import command_line
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import CHECKS, IN_TABLES, RARE, Subject
from creditrho.sampler.verdict import LEFT_OUT

_HORIZONS = {
    "period": "Each PD covers one period, which is less than a year.",
    "assumed": "The rates are taken as annualised, though the source does not say so.",
}


def failure(subject: Subject) -> str:
    if not subject.failed:
        return ""
    return (
        f"The computation failed its checks for {words.joined(subject.failed)}. Do not rely on "
        "those estimates; the findings leave them out."
    )


def none_further(subject: Subject) -> str:
    if subject.failed:
        return "Nothing else was found."
    checked = ", and the data agree with the model" * subject.fit.model.has_equations
    return f"None about the estimates: the computation passed its checks{checked}."


def cautions(subject: Subject) -> list[str]:
    fit, rows, found = subject.fit, subject.verdicts, []
    if names := words.joined(rows.index[rows["misfit"] != ""]):
        found.append(
            f"The data of {names} are far from what the model predicts, so those estimates are in "
            "doubt. A small pool, an outlier or a break in the data can cause this."
        )
    if names := words.joined(rows.index[rows["autocorrelation"].notna()]):
        found.append(
            f"Bad periods come in runs in {names}. The model takes periods as independent, so "
            "those ranges are too narrow."
        )
    found += _missed_checks(subject) + _assumed(subject)
    if names := words.joined(rows.index[rows["runaway"] > 0]):
        found.append(
            f"Run forwards, the model can drive the correlation of {names} to 100%, so it is "
            "unfit for forecasts there."
        )
    if fit.model.has_equations:
        # With no flags to name, advice comes in plain words.
        with command_line(()):
            found += doubts(fit.model, fit.history, [each.series for each in sectors_of(fit)])
    if names := words.joined(fit.verdicts.loc[fit.verdicts["verdict"] == LEFT_OUT, "sector"]):
        found.append(f"Left out: {names}, whose data cannot support an estimate on their own.")
    return found + ([_HORIZONS[fit.history.horizon]] if fit.history.horizon in _HORIZONS else [])


def _missed_checks(subject: Subject) -> list[str]:
    """Less what another caution has said."""
    rows, missed = subject.verdicts, subject.checks < RARE
    if missed.empty:
        return []
    missed["autocorrelation"] &= rows["autocorrelation"].isna()
    names = missed.index[missed.any(axis=1) & (rows["misfit"] == "")]
    if names.empty:
        return []
    which = words.joined(CHECKS[name] for name in missed.columns[missed.loc[names].any()])
    luck = f" Among so many, up to {RARE * missed.size:.0f} such misses are chance."
    return [
        f"The model misses a feature of the data of {words.joined(names)} (the check of {which})."
        + luck * (len(missed) > IN_TABLES)
    ]


def _assumed(subject: Subject) -> list[str]:
    sectors = defaultdict(list)
    for sector, names in subject.assumed.items():
        for name in dict.fromkeys(names):
            sectors[name].append(sector)
    parameters = defaultdict(list)
    for name, own in sectors.items():
        is_all = len(own) == len(subject.fit.sectors) > 1
        parameters["every sector" if is_all else words.joined(own, 4)].append(name)
    parts = [f"the {words.joined(names)} in {where}" for where, names in parameters.items()]
    if not parts:
        return []
    return [f"The data say little about {'; '.join(parts)}. That is mostly assumed, not measured."]
