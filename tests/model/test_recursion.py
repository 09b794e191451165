"""The recursion Ops against `scan` and against finite differences."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from support import counted, yearly

from creditrho.model.cells import EXACT
from creditrho.model.graph import joint_kernel, path_kernel
from creditrho.model.graph.ops import PathRecursion
from creditrho.model.preparation import observe

RATES = [0.01, 0.03, 0.004, 0.02, 0.05, 0.002, 0.01, 0.015]
HISTORIES = {
    "exact": lambda: yearly(a=RATES),
    "censored": lambda: yearly(a=[0.01, 0, 0.004, np.nan, 0.05, 1, 0, 0.015]),
    "counts": lambda: counted([0, 3, 40, 2, np.nan, 0, 7, 900], [90, 99, 900, 50, 1, 9, 99, 1e5]),
}


def with_scan(threshold, settings, probits, window):
    level, theta, a1, a2 = (settings[i] for i in range(4))
    rest = pt.sigmoid(level)

    def step(h, x, fresh, last_rho, last_factor, squares):
        rho = pt.sigmoid(level + a1 * (last_rho - rest) + a2 * (squares.mean() - 1))
        factor = (h - pt.sqrt(1 - rho) * x) / pt.sqrt(rho)
        logp = -0.5 * ((factor - theta * last_factor) / fresh) ** 2 - pt.log(fresh)
        logp += 0.5 * pt.log((1 - rho) / (2 * np.pi * rho))
        return rho, factor, pt.concatenate([squares[1:], factor[None] ** 2]), logp

    fresh = pt.full(threshold.shape, pt.sqrt(1 - theta**2))[0].set(1)
    start = [rest, pt.zeros(()), pt.ones(window), None]
    rho, factor, _, logp = pytensor.scan(
        step, [threshold, probits, fresh], start, return_updates=False
    )
    return logp, factor, rho


def test_values_and_gradients_match_scan():
    series, rng = observe(HISTORIES["exact"](), "a", None, slice(None)), np.random.default_rng(0)
    threshold, settings, weights = pt.dvector(), pt.dvector(), rng.normal(size=(3, 8))
    op = PathRecursion()(threshold, settings, np.zeros(0), series.value, series.cells)[:3]
    results = []
    for outputs in (op, with_scan(threshold, settings, pt.as_tensor(series.value), 3)):
        cost = (pt.stack(outputs) * weights).sum()
        results += [*outputs, *pt.grad(cost, [threshold, settings])]
    evaluate = pytensor.function([threshold, settings], results, mode="FAST_COMPILE")
    for _ in range(5):
        point = [rng.normal(-2, 0.3), *rng.uniform(0, [0.9, 4, 0.6]), 3]
        found = evaluate(rng.normal(-2.2, 0.1, 8), np.array(point))
        for own, expected in zip(found[:5], found[5:], strict=True):
            np.testing.assert_allclose(own, expected, rtol=1e-8, atol=1e-10)


def check_gradients(forward, backward, inputs, fixed, free):
    """`free` says how many leading entries of each input are parameters."""
    outputs = forward(*inputs, *fixed)
    cotangents = np.random.default_rng(1).normal(size=(len(outputs) - 1, len(outputs[0])))
    gradients = backward(*inputs, fixed[1], outputs[-1], *cotangents)
    for values, gradient, places in zip(inputs, gradients, free, strict=True):
        for place in places:
            costs = []
            for shift in (1e-6, -2e-6):
                values[place] += shift
                costs.append((np.array(forward(*inputs, *fixed)[:-1]) * cotangents).sum())
            values[place] += 1e-6
            assert gradient[place] == pytest.approx(
                (costs[0] - costs[1]) / 2e-6, rel=1e-4, abs=1e-4
            )


@pytest.mark.parametrize("kind", HISTORIES)
@pytest.mark.parametrize("window", [1, 3])
def test_the_reverse_pass_matches_finite_differences(kind, window):
    series, rng = observe(HISTORIES[kind](), "a", None, slice(None)), np.random.default_rng(window)
    latent = rng.normal(size=(series.kind != EXACT).sum())
    inputs = [rng.normal(-2.2, 0.1, 8), np.array([-1.9, 0.6, 2.5, 0.2, window]), latent]
    fixed = [series.value[series.observed], series.cells]
    free = [range(8), range(4), range(len(latent))]
    check_gradients(path_kernel.forward, path_kernel.backward, inputs, fixed, free)


@pytest.mark.parametrize("kinds", [("exact", "censored"), ("counts", "counts")])
def test_the_joint_reverse_pass_matches_finite_differences(kinds):
    both = [observe(HISTORIES[kind](), "a", None, slice(None)) for kind in kinds]
    cells = np.stack([each.cells for each in both], axis=1).reshape(16, -1)
    values = np.column_stack([s.value for s in both])[np.column_stack([s.observed for s in both])]
    latent = np.random.default_rng(0).normal(size=(cells[:, 0] != EXACT).sum())
    inputs = [np.array([-2.2, -2.0]), np.array([[0.3, 0], [0.2, 0.4]]), np.array([0.5]), latent]
    free = [range(2), [(0, 0), (1, 0), (1, 1)], range(1), range(len(latent))]
    check_gradients(joint_kernel.forward, joint_kernel.backward, inputs, [values, cells], free)
