"""What a fit says, in plain sentences."""

import numpy as np
import pandas as pd

from creditrho.data.history import FREQUENCY_NAMES
from creditrho.errors import list_names
from creditrho.fitting.fit import Fit
from creditrho.model.preparation import doubts
from creditrho.posterior.record import Sector, constants, moves, sectors_of
from creditrho.posterior.summary import IntervalKind, compact, summarise
from creditrho.posterior.verdicts import findings
from creditrho.sampler.verdict import FAILED, LEFT_OUT
from creditrho.theory.vasicek import Array


def _estimate(row: pd.Series, percent: bool) -> str:
    return compact(row["median"], row["lower"], row["upper"], percent)


def cautions(fit: Fit) -> list[str]:
    """Failed verdicts first, then what else limits the results."""
    left_out = fit.verdicts.loc[fit.verdicts["verdict"] == LEFT_OUT]
    found = [message for _, message in findings(fit.verdicts)]
    if fit.model.has_equations:
        found += doubts(fit.model, fit.history, [sector.series for sector in sectors_of(fit)])
    if len(left_out):
        found.append(f"Left out: {list_names(left_out['sector'])}. {left_out['reason'].iloc[0]}")
    return found


def headlines(fit: Fit, level: float, kind: IntervalKind) -> list[str]:
    def shown(draws: Array, percent: bool = True) -> str:
        return _estimate(summarise(draws, level, kind).iloc[0], percent)

    def span(name: str, draws: dict[str, Array], percent: bool = True) -> str:
        low, high = (pick(draws, key=lambda s: np.median(draws[s])) for pick in (min, max))
        if low == high or np.array_equal(draws[low], draws[high]):
            return f"{name} is {shown(draws[low], percent)}."
        return (
            f"{name} ranges from {shown(draws[low], percent)} in {low} to "
            f"{shown(draws[high], percent)} in {high}."
        )

    periods, verdicts = fit.history.periods, fit.verdicts.set_index("sector")["verdict"]
    trusted = [sector for sector in fit.sectors if verdicts[sector] != FAILED]
    count, data = len(fit.sectors), "counts" if fit.history.has_counts else "rates"
    sentences = [
        f"The {fit.model.name} model was fitted to {FREQUENCY_NAMES[fit.history.frequency]} {data} "
        f"of {count} sector{'s' * (count > 1)}, {periods[0]} to {periods[-1]}; {len(trusted)} "
        f"passed the sampler's diagnostics. Figures are posterior medians with {100 * level:g}% "
        "credible intervals."
        + " Those below leave the failed sectors out."
        * (len(trusted) < count)
    ]
    if not trusted:
        return sentences
    runs = {sector: Sector(fit, sector).long_run() for sector in trusted}
    pds, rhos = ({sector: both[i] for sector, both in runs.items()} for i in (0, 1))
    is_moving = moves(fit, "pd") or moves(fit, "rho")
    sentences.append(span("Long-run asset correlation" if is_moving else "Asset correlation", rhos))
    if len(trusted) > 1:
        first, second = sorted(rhos, key=lambda sector: -np.median(rhos[sector]))[:2]
        chance = min(0.99, float((rhos[first] > rhos[second]).mean()))
        sentences[-1] += (
            f" The probability that {first} exceeds the next highest, {second}, is "
            f"{'over ' * (chance == 0.99)}{chance:.0%}."
        )
    sentences.append(span("Long-run PD" if is_moving else "PD", pds))
    if constants(fit, ["theta"]):
        thetas = {s: fit.draws("theta").sel(sector=s).values.ravel() for s in trusted}
        sentences.append(
            span("The factor's persistence from one period to the next", thetas, False)
        )
    if moves(fit, "rho"):
        rows = fit.intervals("rho", level=level, kind=kind).query("sector in @trusted")
        peak = rows.loc[rows["median"].idxmax()]
        estimate = _estimate(peak, True)
        sentences.append(f"rho peaks at {estimate}, in {peak['sector']} in {peak['period']}.")
    return sentences


def basel_headline(table: pd.DataFrame) -> str:
    widest = table[table["parameter"] == table["parameter"].max()]
    chances = widest[widest["verdict"] != FAILED].groupby("sector", sort=False)["probability"].max()
    when = " in at least one period" if (table["period"] != "").any() else ""
    if likely := [f"{sector} ({min(p, 0.99):.0%})" for sector, p in chances.items() if p > 0.5]:
        return f"Correlation more likely than not exceeds Basel's{when} in {list_names(likely)}."
    return "In no sector that passed is the correlation more likely than not to exceed Basel's."


def capital_headline(table: pd.DataFrame) -> str:
    total = table[table["sector"] == table["sector"].iloc[-1]].set_index("parameter")
    figures = {
        name: _estimate(total.loc[name], False)
        for name in ("economic_capital", "economic_predictive", "regulatory_capital")
    }
    return (
        f"Economic capital is {figures['economic_capital']}, or {figures['economic_predictive']} "
        f"with parameter uncertainty mixed in; regulatory capital is "
        f"{figures['regulatory_capital']}."
        + " These rest on a sector that failed."
        * bool((total["verdict"] == FAILED).any())
    )
