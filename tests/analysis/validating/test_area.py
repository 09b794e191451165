"""The area under the ROC curve over many periods."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from support import quietly

import creditrho as cr
from creditrho.analysis.validating.ranking import area_under_curve

PDS = np.array([0.01, 0.02, 0.04])


def test_only_pairs_of_one_period_count():
    obligors = np.array([[60, 50, 40], [70, 30, 20], [50, 0, 45], [40, 40, 40]])
    defaults = np.array([[1, 1, 2], [9, 6, 7], [2, 0, 5], [0, 0, 0]])
    pds = np.array([PDS, 6 * PDS, 2 * PDS, PDS / 2])
    pds[1, 1] = pds[1, 0]
    wins = [
        (1 + np.sign(defaulter - survivor)) / 2
        for sizes, counts, own in zip(obligors, defaults, pds, strict=True)
        for defaulter in own.repeat(counts)
        for survivor in own.repeat(sizes - counts)
    ]
    bad, pool, given = (
        pd.DataFrame(e, range(2000, 2004), list("ABC")) for e in (defaults, obligors, pds)
    )
    history = cr.History.from_counts(bad.where(pool > 0), pool.where(pool > 0))
    with quietly():
        table = cr.validate(history, given, rho=0.1)
    assert table.query("test == 'system'")["auc"].iloc[-1] == pytest.approx(np.mean(wins))


def test_pds_that_only_follow_the_cycle_rank_nobody():
    pds = np.repeat([[0.01], [0.1]], 2, axis=1)
    assert area_under_curve(np.full((2, 2), 1000), pds, 1000 * pds, 0.95)["auc"] == 0.5


@pytest.mark.parametrize("size", [40, 1000])
def test_the_interval_holds_the_area_of_the_true_rates(size):
    rng = np.random.default_rng(0)
    rates = ndtr((ndtri(PDS) - 0.12**0.5 * rng.normal(size=(15, 1))) / 0.88**0.5)
    pairs = np.einsum("ti,tj->ij", rates, 1 - rates)
    truth = (np.tril(pairs, -1).sum() + np.trace(pairs) / 2) / pairs.sum()
    obligors = np.full(rates.shape, size)
    found = pd.DataFrame(
        area_under_curve(obligors, rates, rng.binomial(obligors, rates), 0.95) for _ in range(600)
    )
    held = (found["auc_lower"] < truth) & (truth < found["auc_upper"])
    assert held.mean() == pytest.approx(0.95, abs=0.025)
