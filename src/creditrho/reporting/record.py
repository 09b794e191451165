"""The sections of a report that say what was done, so that it can be checked and repeated."""

import pandas as pd

from creditrho.data.history import describe_periods
from creditrho.fitting.fit import Fit
from creditrho.model.cells import ABOVE, BELOW, MISSING
from creditrho.model.toml import to_toml
from creditrho.posterior.record import sectors_of
from creditrho.reporting.blocks import Block, code, paragraph, table
from creditrho.sampler.verdict import MAX_DIVERGENT_SHARE, MAX_R_HAT, MIN_ESS

_HORIZONS = {
    "year": "Each figure covers one year, or is annualised.",
    "period": "Each figure covers one period, which is less than a year.",
    "assumed": "The rates are taken as annualised, though the source does not say so.",
}


def data(fit: Fit) -> list[Block]:
    rows = []
    for sector in sectors_of(fit):
        periods = sector.periods
        row = {"sector": sector.name, "first": str(periods[0]), "last": str(periods[-1])}
        row |= {"observations": sector.rates.count()}
        if fit.model.has_equations:
            row |= {"pool": sector.series.pool}
            kinds = {"gaps": MISSING, "censored_below": BELOW, "censored_above": ABOVE}
            row |= {n: describe_periods(periods[sector.series.kind == k]) for n, k in kinds.items()}
        lost = fit.history.rates[sector.name].dropna().index.difference(periods)
        rows.append(row | {"lost_for_want_of_macro_data": describe_periods(lost)})
    history = fit.history
    about = [f"Source: {history.source}.", *history.notes, _HORIZONS[history.horizon]]
    caption = "Periods by sector."
    if fit.model.has_equations:
        caption += " In a large pool, a rate of 0 or less, or of 100%, is censored."
    return [paragraph(" ".join(about)), table(pd.DataFrame(rows), caption)]


def book(loans: pd.DataFrame) -> list[Block]:
    notes = loans.attrs.get("notes")
    return [paragraph(" ".join(["The loan book:", *notes]))] if notes else []


def model(fit: Fit) -> list[Block]:
    return [code(fit.model.describe())]


def diagnostics(fit: Fit) -> list[Block]:
    columns = ["sector", "verdict", "r_hat", "ess_bulk", "ess_tail", "divergences", "transitions"]
    rows = fit.verdicts[[*columns, "attempts", "sampler"]]
    rows = rows.sort_values("verdict", key=lambda verdicts: verdicts != "failed", kind="stable")
    caption = (
        f"The worst value over everything reported. Passing takes R-hat at most {MAX_R_HAT}, both "
        f"effective sample sizes at least {MIN_ESS}, and at most {MAX_DIVERGENT_SHARE:.1%} of "
        "transitions diverging."
    )
    return [table(rows, caption, keep_verdict=True)]


def reproduction(fit: Fit) -> list[Block]:
    sizes = fit.posterior.sizes
    versions = ", ".join(f"{name} {version}" for name, version in fit.versions.items())
    lines = [f"Seed: {fit.seed}", f"Draws: {sizes['chain']} chains of {sizes['draw']}"]
    lines += [f"SHA-256 of the observations: {fit.history.digest()}", f"Versions: {versions}"]
    if not fit.model.has_equations:
        return [code("\n".join(lines[1:]))]
    specification = to_toml(fit.model).strip() or "# The static model needs no entries."
    return [code("\n".join(lines)), code(f"# The model as a TOML file\n{specification}")]
