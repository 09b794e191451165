"""The kernels against finite differences and SciPy, and the process resumed against a whole run."""

import numpy as np
import pytest
from scipy.special import erfcx
from support import counted, yearly

import creditrho as cr
from creditrho.model.cells import EXACT
from creditrho.model.graph import cell_kernel, joint_kernel, path_kernel
from creditrho.model.preparation import observe
from creditrho.model.process import Process, continued

RATES = [0.01, 0.03, 0.004, 0.02, 0.05, 0.002, 0.01, 0.015]
HISTORIES = {
    "exact": lambda: yearly(a=RATES),
    "censored": lambda: yearly(a=[0.01, 0, 0.004, np.nan, 0.05, 1, 0, 0.015]),
    "counts": lambda: counted([0, 3, 40, 2, np.nan, 0, 7, 900], [90, 99, 900, 50, 1, 9, 99, 1e5]),
    "pooled": lambda: yearly(a=[0.013, 0, 0.004, np.nan, 0.05, 1, 0, 0.015]),
}


def series_of(kind):
    model = cr.Model(obligors="infer" if kind == "pooled" else "large")
    return observe(HISTORIES[kind](), "a", model, slice(None))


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
    series, rng = series_of(kind), np.random.default_rng(window)
    latent = rng.normal(size=(series.kind != EXACT).sum())
    inputs = [
        rng.normal(-2.2, 0.1, 8),
        np.array([-1.9, 0.6, 2.5, 0.2, window, 0.3, series.size]),
        latent,
    ]
    fixed = [series.value[series.observed], series.cells]
    free = [range(8), [0, 1, 2, 3, 5, *[6] * (kind == "pooled")], range(len(latent))]
    check_gradients(path_kernel.forward, path_kernel.backward, inputs, fixed, free)


@pytest.mark.parametrize(
    "kinds", [("exact", "censored"), ("counts", "counts"), ("pooled", "pooled")]
)
def test_the_joint_reverse_pass_matches_finite_differences(kinds):
    both = [series_of(kind) for kind in kinds]
    cells = np.stack([each.cells for each in both], axis=1).reshape(16, -1)
    values = np.column_stack([s.value for s in both])[np.column_stack([s.observed for s in both])]
    latent = np.random.default_rng(0).normal(size=(cells[:, 0] != EXACT).sum())
    inputs = [
        np.tile([-2.2, -2.0], 8),
        np.array([[0.3, 0], [0.2, 0.4]]),
        np.array([0.5, *(s.size for s in both)]),
        latent,
    ]
    free = [
        range(2),
        [(0, 0), (1, 0), (1, 1)],
        range(3 if "pooled" in kinds else 1),
        range(len(latent)),
    ]
    check_gradients(joint_kernel.forward, joint_kernel.backward, inputs, [values, cells], free)


def test_the_mills_ratio_is_scipys():
    points = np.append(np.geomspace(1e-12, 1e6, 3000), 0)
    found = [cell_kernel.mills_ratio(x) for x in points]
    np.testing.assert_allclose(found, erfcx(points / np.sqrt(2)) * np.sqrt(np.pi / 2), rtol=1e-13)


@pytest.mark.parametrize("correlation", [None, cr.Recursive(1), cr.Recursive(3, "stable")])
@pytest.mark.parametrize("periods", [0, 1, 2, 7])
def test_a_process_resumes_where_a_whole_run_stands(correlation, periods):
    model, rng = cr.Model(correlation=correlation, factor=cr.AR1()), np.random.default_rng(0)
    rest = "rho_rest" if correlation else "rho"
    names = [rest, "theta", "phi", "alpha1", "alpha2"]
    parameters = dict(zip(names, rng.uniform(0.02, 0.2, (5, 6)), strict=True))
    paths = Process(model, parameters).run(np.zeros(8), rng.normal(size=(6, 8)))
    process = continued(model, paths | parameters, periods, np.arange(6))
    np.testing.assert_allclose(process.rho, paths["rho"][:, periods], rtol=1e-12)
    last = paths["factor"][:, periods - 1] if periods else 0
    np.testing.assert_allclose(process.factor_mean, parameters["theta"] * last)
