"""R-hat and effective sample sizes against ArviZ's."""

import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

from creditrho.sampler.convergence import convergence

SHAPES = {
    "plain": lambda x: x,
    "tied": np.round,
    "repeated": lambda x: x.repeat(2, axis=1),
    "heavy tail": lambda x: -np.exp(8 * x),
    "apart in the last bits": lambda x: 1 + 1e-13 * x,
    "short": lambda x: x[:, :20],
    "one chain astray": lambda x: x + np.array([2, 0, 0, 0])[:, None, None],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_diagnostics_are_arvizs(shape):
    noise = np.random.default_rng(0).normal(size=(4, 500))
    chains = [lfilter([1], [1, -theta], noise) for theta in (-0.4, 0, 0.5, 0.8, 0.95)]
    draws = SHAPES[shape](np.stack(chains, axis=-1))
    expected = [
        [az.rhat(each), az.ess(each), az.ess(each, method="tail", prob=(0.05, 0.95))]
        for each in np.moveaxis(draws, -1, 0)
    ]
    np.testing.assert_allclose(convergence(draws).T, expected, rtol=1e-3)
