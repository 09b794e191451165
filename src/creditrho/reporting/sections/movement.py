"""Whether the correlation moves, which the report claims only on the evidence."""

import pandas as pd

from creditrho.analysis.comparing.correlation_evidence import CLEAR, evidence_of
from creditrho.errors import in_words
from creditrho.reporting.blocks import Block, Text, by_sector
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import IN_FIGURES, Subject
from creditrho.sampler.verdict import FAILED, PASSED

_READINGS = {"moves": "moves", "constant": "is constant", "open": "undecided"}


def _evidence(subject: Subject) -> pd.DataFrame | None:
    """Return the Bayes factors of the plotted sectors, or None without the built-in recursion."""
    fit = subject.fit
    names = [name for name in subject.shown(IN_FIGURES) if name in subject.trusted]
    if not (names and fit.model.has_equations and fit.model.recursion):
        return None
    return evidence_of(fit, names, fit.seed, None).set_index("sector")


def finding(subject: Subject) -> str:
    if (table := _evidence(subject)) is None:
        return "The model lets the correlation vary. Whether the data show that was not tested."
    is_moving = table["evidence"] == "moves"
    moving, others = table.index[is_moving].tolist(), table.index[~is_moving]
    untested = len(subject.trusted) - len(table)
    rest = f" The other {words.counted(untested, subject.nouns.sector)} were not tested."
    rest *= bool(untested)
    if not moving:
        where = f" in {in_words(others)}" * bool(untested)
        return f"The data do not show that the correlation moves{where}.{rest}"
    rows = subject.paths("rho", moving).reset_index(drop=True)
    peak = rows.loc[[rows["median"].idxmax()]]
    return (
        f"Correlation moves over time in {in_words(moving)}. It peaked at "
        f"{words.estimates(peak).item()}, in {peak['sector'].item()} in "
        f"{subject.when(peak['period'].item())}."
        + f" The data do not show any movement in {in_words(others)}." * bool(len(others))
        + rest
    )


def evidence(subject: Subject) -> list[Block]:
    if (table := _evidence(subject)) is None:
        return []
    factors = table["bayes_factor"]
    shown = factors.map("{:.2g}".format).where(factors < 10, factors.map("{:.0f}".format))
    cells = {
        "Bayes factor": shown.mask(factors > 100, "above 100").where(factors.notna(), "–"),
        "The correlation": table["evidence"]
        .map(_READINGS)
        .where(table["verdict"] == PASSED, "could not be tested"),
    }
    failed = table.index[table["verdict"] == FAILED]
    caption = f"The evidence on a moving correlation.{subject.selection(IN_FIGURES)}"
    return [
        Text(
            "A fitted correlation always varies somewhat, even where the true one is constant. "
            "The Bayes factor says how many times as likely the data are with a moving correlation "
            "as with a constant one, when both allow for a slow cycle, momentum and any seasons. "
            f"Only a value above {CLEAR:g} is evidence of movement."
        ),
        by_sector(subject.nouns, caption, pd.DataFrame(cells), failed, ["The correlation"]),
    ]
