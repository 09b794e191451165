from dataclasses import replace

import numpy as np
import pytest
from scipy.special import log_softmax

from creditrho.analysis.backtesting import leave_future_out as past
from creditrho.posterior.record import Sector


@pytest.mark.parametrize(("draws", "most"), [(100, 0.5), (1000, 2 / 3), (4000, 0.7)])
def test_the_threshold_falls_with_the_number_of_draws(draws, most):
    assert past.most_pareto_k(draws) == pytest.approx(most)


@pytest.mark.parametrize("walk", [past.leave_future_out, past.leave_one_out])
def test_the_same_k_forces_a_refit_only_with_few_draws(walk, static_fit, monkeypatch):
    monkeypatch.setattr(past, "_smoothed", lambda ratios: (log_softmax(ratios), 0.65))
    few = replace(static_fit, posterior=static_fit.posterior.isel(draw=np.arange(100)))
    series = Sector(static_fit, "business").series
    last = len(series.periods) - 1
    assert [next(walk(fit, [series], last)).refitted for fit in (static_fit, few)] == [False, True]
