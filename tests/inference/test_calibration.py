"""A small simulation-based calibration; benchmarks/sbc.py runs the full one."""

from dataclasses import replace

import numpy as np
import pytest
import sbc
from support import quietly

from creditrho.model import series
from creditrho.model.cells import BELOW, EXACT

REPLICATIONS = 60


def smallest_p(name, kind):
    """Bonferroni-adjusted over the quantities."""
    with quietly():
        ranks = sbc.separate_ranks(name, kind, REPLICATIONS, seed=0)
    assert len(ranks) == REPLICATIONS
    p = sbc.uniformity(ranks)
    return p.min() * len(p)


@pytest.mark.parametrize(("name", "kind"), [("ar1", "counts"), ("static", "censored")])
def test_ranks_are_uniform(name, kind):
    assert smallest_p(name, kind) > 0.01


def test_a_wrong_likelihood_is_caught(monkeypatch):
    """The common shortcut: a zero is replaced by a small number, and not censored."""
    real = series.observe

    def substitute(*arguments):
        found = real(*arguments)
        return replace(found, kind=np.where(found.kind == BELOW, EXACT, found.kind))

    monkeypatch.setattr(series, "observe", substitute)
    assert smallest_p("static", "censored") < 0.01
