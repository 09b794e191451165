"""What moves over time: the shared cycle, the correlation, and the sources of risk."""

from matplotlib.axes import Axes

from creditrho.analysis.sources.decomposition import contributions
from creditrho.data.history import ALL_SECTORS
from creditrho.plot import style
from creditrho.posterior.record import varies_over_time
from creditrho.reporting.blocks import Block, Text
from creditrho.reporting.panels import Legend, band, small_multiples
from creditrho.reporting.sections import movement
from creditrho.reporting.sections.subject import IN_FIGURES, Subject

_SOURCES = {"macro": "macroeconomy", "correlation": "correlation", "frailty": "unexplained cycle"}
#: Enough for the mean effects, which is all that the figure shows.
_DRAWS = 100


def over_time(subject: Subject) -> list[Block]:
    fit, blocks = subject.fit, list[Block]()
    if "global_factor" in fit.posterior:
        every = f"{subject.nouns.sector}s"
        caption = f"The cycle that all {every} share, in standard deviations. Low is bad."
        blocks.append(_paths(subject, "global_factor", {ALL_SECTORS: f"All {every}"}, caption))
    if varies_over_time(fit, "rho"):
        caption = "The fitted asset correlation over time"
        caption += ", less the macroeconomic swings." if "rho_total" in fit.posterior else "."
        titles = subject.titles(subject.shown(IN_FIGURES))
        blocks += movement.evidence(subject)
        blocks.append(_paths(subject, "rho", titles, caption + subject.selection(IN_FIGURES)))
    return blocks + _sources(subject)


def _paths(subject: Subject, parameter: str, titles: dict[str, str], caption: str) -> Block:
    def draw(ax: Axes, name: str) -> Legend:
        rows = subject.paths(parameter, [name])
        area, line = band(ax, subject.periods(rows["period"]).asi8, rows)
        return [(area, f"{subject.percent} range"), (line, "median")]

    return small_multiples(caption, titles, draw, subject.fit.history.periods, parameter == "rho")


def _sources(subject: Subject) -> list[Block]:
    fit = subject.fit
    names = [name for name in subject.shown(IN_FIGURES) if fit.history.rates[name].nunique() >= 3]
    if not (subject.is_moving and varies_over_time(fit, "factor") and names):
        return []
    table = contributions(fit, sectors=names, draws=_DRAWS)

    def draw(ax: Axes, name: str) -> Legend:
        own = dict(list(table[table["sector"] == name].groupby("source")))
        at, base = subject.periods(own["base"]["period"]).asi8, own["base"]
        (whole,) = ax.plot(at, base["realised"] - base["mean"], color="#AAAAAA", linewidth=0.7)
        return [(whole, "observed less its mean")] + [
            (ax.plot(at, own[source]["mean"], linewidth=1, **style.line(index))[0], label)
            for index, (source, label) in enumerate(_SOURCES.items())
            if own[source]["mean"].any()
        ]

    rate = subject.nouns.rate
    caption = f"The effect of each source of risk on the {rate}.{subject.selection(IN_FIGURES)}"
    titles = subject.titles(table["sector"].unique().tolist())
    return [
        Text(
            f"A source's effect is the {rate} expected from that source alone, less the mean "
            "rate (the Hoeffding decomposition). What the effects leave is due to their interplay."
        ),
        small_multiples(caption, titles, draw, fit.history.periods),
    ]
