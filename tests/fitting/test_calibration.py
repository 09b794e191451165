"""A small simulation-based calibration; benchmarks/sbc.py runs the full one."""

from dataclasses import replace

import pytest
import sbc
from support import quietly

from creditrho.model import preparation

REPLICATIONS = 60


def smallest_p(name, kind):
    """Bonferroni-adjusted over the quantities."""
    with quietly():
        ranks = sbc.separate_ranks(name, kind, REPLICATIONS, seed=0)
    assert len(ranks) == REPLICATIONS
    p = sbc.uniformity(ranks)
    return p.min() * len(p)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("ar1", "counts"), pytest.param("static", "censored", marks=pytest.mark.study)],
)
@pytest.mark.slow
def test_ranks_are_uniform(name, kind):
    assert smallest_p(name, kind) > 0.01


@pytest.mark.study
def test_a_wrong_likelihood_is_caught(monkeypatch):
    """One that takes pools for ten times their size, and so understates the binomial noise."""
    real = preparation.observe

    def inflated(history, sector, *arguments):
        found = real(history, sector, *arguments)
        # The template that data are simulated from keeps its true size.
        if sector == "simulated":
            return found
        return replace(found, value=10 * found.value, obligors=10 * found.obligors)

    monkeypatch.setattr(preparation, "observe", inflated)
    assert smallest_p("static", "counts") < 0.01
