"""How the LGD moves with defaults."""

from matplotlib.figure import Figure

from creditrho import plot
from creditrho.reporting.blocks import Block, Picture, Text, by_sector
from creditrho.reporting.panels import WIDTH, placed
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import IN_TABLES, Subject

COLUMNS = {
    "lgd_mean": "Typical LGD",
    "lgd_downturn": "Downturn LGD",
    "lgd_slope": "Slope on defaults",
    "lgd_noise": "Noise",
}


def lgd(subject: Subject) -> list[Block]:
    if subject.fit.observed_lgd is None:
        return []
    rows = subject.fit.intervals(list(COLUMNS), level=subject.level, kind=subject.kind)
    names, selection = subject.shown_of(rows, IN_TABLES)
    cells = words.side_by_side(rows[rows["sector"].isin(names)]).rename(columns=COLUMNS)
    cells.insert(0, "Periods", subject.fit.observed_lgd.count())
    shown, figure = subject.fit.observed_lgd[names].count().idxmax(), Figure(figsize=(WIDTH, 3))
    plot.lgd(
        subject.fit, shown, level=subject.level, ax=placed(figure, 0.8, 0.35, WIDTH - 2.1, 2.1)
    )
    return [
        Text(
            "The loss given default (LGD) is learnt from observed LGDs or recoveries. The typical "
            "LGD is that of an average period, and the downturn LGD is the one to expect in the "
            "worst year of 1,000. A positive slope means that more is lost on each default when "
            "defaults are many."
        ),
        by_sector(subject.nouns, f"The LGD.{selection} {subject.intervals}", cells, subject.failed),
        Picture("Each dot is one period.", figure),
    ]
