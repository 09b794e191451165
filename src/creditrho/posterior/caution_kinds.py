"""Every kind of caution: how it is put to a committee, and what a programmer can do about it."""

from collections.abc import Callable
from typing import NamedTuple

from creditrho.errors import (
    AutocorrelationWarning,
    ConvergenceWarning,
    DataWarning,
    MisfitWarning,
    PriorDominatedWarning,
    RunawayWarning,
)
from creditrho.remedies import remedy


class Kind(NamedTuple):
    """The texts may use {sectors}, {about}, {nouns} and {details}, which lists each `detail`.

    A `detail` may use {sector}, {about} and the names of the caution's figures.
    """

    #: The class of the warning, or None for a caution that is recorded without a warning.
    category: type[Warning] | None
    wording: str
    #: It is called when the caution is shown, since a command and a function need other advice.
    remedy: Callable[[], str] = str
    #: What follows a sector's name, in brackets.
    detail: str = ""
    #: For a table of sectors that need a closer look.
    brief: str = ""
    #: The wording for programmers, where that differs.
    technical: str = ""


def add_ar1() -> str:
    return remedy("Add factor=AR1() to the model.", "Add --ar1.", "Fit an AR(1) factor.")


def add_seasons() -> str:
    return remedy("Add Seasons() to the model's threshold.", "Add --seasons.", "Fit seasons.")


def _of_priors() -> str:
    check = remedy("check prior_sensitivity", "try other priors")
    return f"Report it as an assumption, {check}, or add data."


def _state_horizon() -> str:
    yearly = remedy('after read(..., horizon="year")', "with a horizon of a year")
    annualised = remedy("after read(..., annualise=True)", "annualised")
    return f"If they are, fit them again {yearly}; if not, {annualised}."


_NO_MIGRATION = (
    "cumulative PD keeps each obligor in its grade. Beyond a year, that understates the PD of good "
    "grades and overstates that of bad ones."
)
#: The gravest come first.
KINDS = {
    "failed": Kind(
        ConvergenceWarning,
        "The computation failed its checks for {sectors}. Do not rely on those estimates.",
        lambda: "Try more draws, tighter priors or a simpler model.",
        "{about}",
        "failed",
        "Failed diagnostics: {sectors}. Do not rely on these intervals.",
    ),
    "further variables": Kind(
        DataWarning,
        "The PyMC model has {about}, which the model that it is said to follow lacks. Forecasts, "
        "checks and capital use that model's equations, without them.",
        lambda: "Leave the model out if they change the equations, or else drop them from idata.",
    ),
    "misfit": Kind(
        MisfitWarning,
        "The data of {sectors} are far from what the model predicts, so those estimates are in "
        "doubt. A small pool, an outlier or a break in the data can cause this.",
        lambda: "Look for a small pool, an outlier or a break in the data.",
        "{about} {observed:.2%} against {predicted:.2%}",
        "data far from the model",
        "The data are far from what the fitted model predicts in {sectors}.",
    ),
    "replay": Kind(
        MisfitWarning,
        "Given the macro path, the model cannot reproduce the worst run of {sectors}. It is likely "
        "to understate a stress.",
        detail="{about}: {realised:.2%} against {replayed:.2%} replayed",
    ),
    "level": Kind(
        MisfitWarning,
        "The estimated {nouns.pd} is far from the mean of the observed rates in {sectors}. The "
        "model takes the whole history for one good or bad spell, so its {nouns.pd} and "
        "correlation are in doubt.",
        lambda: "Try a simpler model, and check the priors.",
        "{pd:.2%} against {mean_rate:.2%}",
        "estimate far from the mean rate",
    ),
    "pair": Kind(
        MisfitWarning,
        "From year to year, the rates of some {nouns.sector}s do not move together as the model "
        "says: {details}. Do not rely on its correlations between {nouns.sector}s, on totals over "
        "them, or on capital that it releases for diversification.",
        detail="{sector} and {about}, whose one-year changes have a correlation of {observed:.2f} "
        "against the model's {predicted:.2f}",
    ),
    "lockstep": Kind(
        MisfitWarning,
        "The {nouns.sector}s move almost exactly as one. The model expects each to have a cycle of "
        "its own too, and so understates their asset correlations, by up to about a third.",
        lambda: 'Fit a joint model whose dependence is "common", which has just one factor.',
    ),
    "long cycle": Kind(
        MisfitWarning,
        "The fitted cycle is longer than the history in {sectors}. The data then cannot show how "
        "large its swings are, so the asset correlation is in doubt.",
        lambda: (
            "Try a simpler model, or a prior that keeps theta below 1, such as the empirical one."
        ),
        "persistence {theta:.3f} over {periods:.0f} periods",
        "cycle longer than the history",
    ),
    "autocorrelation": Kind(
        AutocorrelationWarning,
        "Bad periods come in runs in {sectors}. The model takes periods as independent, so those "
        "ranges are too narrow.",
        add_ar1,
        "autocorrelation {autocorrelation:.2f}",
        "bad periods come in runs",
        "The factor is autocorrelated in {sectors}, so the intervals are too narrow.",
    ),
    "leftover shocks": Kind(
        AutocorrelationWarning,
        "The model's residual shocks are autocorrelated in {sectors}. The fitted persistence "
        "does not suit those data, so the asset correlation is in doubt.",
        detail="autocorrelation {autocorrelation:.2f}",
        brief="shocks are autocorrelated",
    ),
    "seasons": Kind(
        DataWarning,
        "The rates of {sectors} have seasons, which the model takes for shocks. Forecasts then "
        "miss them, and carry the last season on.",
        add_seasons,
        "{share:.0%} of the shocks' variance",
        "the rates have seasons",
    ),
    "falling LGD": Kind(
        DataWarning,
        "The observed LGDs of {sectors} fall when defaults rise, as recovery rates would.",
        lambda: "If they are recovery rates, put 'recovery' in their heading.",
        "slope {slope:.2f}",
        "LGDs fall when defaults rise",
    ),
    "extreme terms": Kind(
        DataWarning,
        "The macro terms of {about} are so extreme that those periods alone decide a slope, in "
        "{sectors}.",
        lambda: (
            "If defaults did not follow the economy then, as in the pandemic, leave those periods "
            f"and their aftermath out{remedy(' with select(exclude=...)', ' with --exclude', '')}."
        ),
        brief="a few periods decide a slope",
    ),
    "overlap": Kind(
        DataWarning,
        "The cohorts overlap, but the model takes periods as independent, so its intervals are far "
        "too narrow.",
        add_ar1,
    ),
    "total": Kind(
        DataWarning,
        "{sectors}: a total is fitted together with its parts, whose data then count twice.",
        lambda: "Select the other sectors.",
    ),
    "mostly prior": Kind(
        PriorDominatedWarning,
        "The data say little about {sectors}. Those estimates are mostly assumed, not measured.",
        _of_priors,
        "{about}",
        technical="The posterior is mostly prior for {sectors}.",
    ),
    "borrowed": Kind(
        DataWarning,
        "{sectors}: no usable rate, so the {nouns.pd} is extrapolated from the other grades.",
        lambda: "Give its number of obligors to let the zeros count.",
    ),
    "no defaults": Kind(
        PriorDominatedWarning,
        "{sectors}: nobody defaulted, so the {nouns.pd} is mostly prior, extrapolated from the "
        "other grades.",
    ),
    "high floor": Kind(
        DataWarning,
        "{sectors}: the floor is above most of the positive rates.",
        lambda: "Check that it is a fraction.",
    ),
    "no floor": Kind(
        DataWarning,
        "{sectors}: the floors name no such {nouns.sector}, so its smallest positive rate is used.",
        lambda: "Give a floor for each of them.",
    ),
    "few rates": Kind(
        DataWarning,
        "{sectors}: nearly all rates are zero, and are taken only as below the smallest other one, "
        "so the {nouns.pd} may be far too high.",
        lambda: "Give the pool's number of obligors, or have it inferred.",
    ),
    "runaway": Kind(
        RunawayWarning,
        "Run forwards, the model can drive the correlation of {sectors} to 100%, so it is unfit "
        "for forecasts there.",
        lambda: "Use stable persistence for forecasts.",
        "{share:.1%} of paths",
        technical="Paths as long as the history run away to a correlation of 1 in {sectors}.",
    ),
    "left out": Kind(
        None, "Left out: {sectors}, whose data cannot support an estimate on their own."
    ),
    "assumed tie": Kind(
        None,
        "The data say little about the loading of {sectors} on the shared cycle, so the "
        "correlations with other {nouns.sector}s are mostly assumed.",
    ),
    "excluded": Kind(None, "The modeller has excluded {about}. The estimates ignore those rates."),
    "reading": Kind(None, "In reading the data: {about}"),
    "part of a year": Kind(None, "Each {nouns.pd} covers one {about}, which is less than a year."),
    "short swings": Kind(
        None,
        "The asset correlation of {sectors} is that of single {about}s, whose swings partly cancel "
        "within a year. A year's correlation and tail are lower.",
        lambda: "For capital, or to compare with Basel, fit yearly figures.",
        "a year keeps {variance_kept:.0%} of the variance",
    ),
    "assumed annual": Kind(
        None,
        "The {about} rates are taken as annualised, though the source does not say so.",
        _state_horizon,
    ),
    # The rest are found by the analyses, which word them.
    "shared cycle": Kind(
        DataWarning,
        "The {nouns.sector}s' shocks move together, with a mean correlation of {about}. Separate "
        "fits ignore that, so a joint fit would compare the {nouns.sector}s more sharply.",
        lambda: remedy(
            'Fit JointModel(factor=AR1()), and compare with scale="ratio".',
            "Fit the model named joint, and compare with --scale ratio.",
            "Fit the model named joint.",
        ),
    ),
    "no migration": Kind(
        DataWarning,
        f"The {_NO_MIGRATION}",
        lambda: remedy(
            "Fit MigrationModel() to migrations(records).", "Fit the model named migration."
        ),
        technical=f"The sectors look like rating grades, and the {_NO_MIGRATION}",
    ),
    "grade order": Kind(
        MisfitWarning,
        "A better grade is forecast to default more often than a worse one: {details}.",
        lambda: remedy(
            "Fit the grades together, with JointModel(smooth_pd=True, pool_rho=True, "
            "pool_slopes=True) or MigrationModel(), on grades that are in order.",
            "Fit the model named grades or migration, on grades that are in order.",
        ),
        "{sector} at {better:.2%} against {worse:.2%} for {about}",
    ),
    "prior in the tail": Kind(
        PriorDominatedWarning,
        "The rate of a very bad year, with uncertainty mixed in, rests largely on the priors: "
        "{details}.",
        lambda: "Report both, or justify one set of priors.",
        "the {confidence:.1%} level of {sector} is {default:.2%} under the default priors and "
        "{empirical:.2%} under the empirical ones",
    ),
    "observed span": Kind(
        DataWarning,
        "The long-run average of {sectors} covers only periods that were observed. Its margin "
        "then allows for little or no doubt, and says nothing of whether those years were typical.",
        lambda: remedy(
            "Widen the span with start= or end=, or use margin_of_conservatism, which allows for "
            "other years.",
            "Widen the span with --start or --end.",
            "Widen the span.",
        ),
    ),
    "scenario": Kind(DataWarning, "{about}"),
    "provision": Kind(DataWarning, "{about}"),
    "portfolio": Kind(DataWarning, "{about}"),
    "runaway forecast": Kind(RunawayWarning, "{about}"),
    "back-test": Kind(DataWarning, "{about}"),
}
