"""The kernels against finite differences and SciPy, and the process resumed against a whole run."""

import numpy as np
import pytest
from scipy.special import erfcx
from support import counted, yearly

import creditrho as cr
from creditrho.model.coordinates import Coordinates
from creditrho.model.graph import cell_kernel, history_kernel
from creditrho.model.preparation import observe
from creditrho.model.problem import Problem
from creditrho.model.process import Process, continued
from creditrho.model.slots import FIRST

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


@pytest.mark.parametrize(
    ("kinds", "dependence", "window"),
    [
        *(([kind], None, window) for kind in HISTORIES for window in (1, 3)),
        *(
            (kinds, dependence, 2)
            for dependence in ("global", "free")
            for kinds in (["censored", "exact", "exact"], ["counts"] * 2, ["pooled"] * 2)
        ),
    ],
)
def test_the_reverse_pass_matches_finite_differences(kinds, dependence, window):
    """Every setting is away from zero here, though no model has them all."""
    rng, count = np.random.default_rng(window), len(kinds)
    model = cr.JointModel(dependence=dependence) if dependence else cr.Model()
    problem = Problem(model, [series_of(kind) for kind in kinds])
    values, cells = problem.data["observations"], problem.data["cells"]
    table = Coordinates(count, 1, len(problem.coordinates.rows("partial")))
    table.table[:, FIRST] = rng.uniform(0.2, 0.5, len(table.table))
    table.fix(
        sectors=count, order=problem.order, window=window, obligors=problem.sizes, h=-2.2, a1=2.5
    )
    inputs = table.table[:, FIRST].copy(), rng.normal(size=len(problem.start["latent"]))
    inputs += (rng.normal(0, 0.1, len(cells)),)
    design = rng.normal(0, 0.3, (len(cells), 1))
    *outputs, tape = history_kernel.forward(*inputs, design, values, cells)
    cotangents = [rng.normal(size=len(each)) for each in outputs]
    gradients = history_kernel.backward(*inputs, design, cells, tape, *cotangents)
    whole = ["sectors", "order", "window", *["obligors"] * ("pooled" not in kinds)]
    fixed = np.concatenate([table.rows(name) for name in whole]), [], []
    for given, gradient, skipped in zip(inputs, gradients, fixed, strict=True):
        for place in np.setdiff1d(np.arange(len(given)), skipped).astype(int):
            costs = []
            for shift in (1e-6, -2e-6):
                given[place] += shift
                costs.append(
                    np.hstack(history_kernel.forward(*inputs, design, values, cells)[:2])
                    @ np.hstack(cotangents)
                )
            given[place] += 1e-6
            assert gradient[place] == pytest.approx(
                (costs[0] - costs[1]) / 2e-6, rel=1e-4, abs=1e-4
            )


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
