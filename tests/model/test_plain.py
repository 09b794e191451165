"""The files in models/, the plain form and the fast form are one posterior."""

import itertools
import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from own_parts import Fading
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph import ancestors
from scipy import stats
from scipy.special import ndtr, ndtri
from support import (
    AR1,
    MACRO,
    ROOT,
    SLOW_TERMS,
    STATIC,
    STRESS,
    TERMS,
    TIME_VARYING,
    quietly,
    slow_except,
)

import creditrho as cr
from creditrho.data.terms import term_values
from creditrho.model.graph.ops import HistoryWeight

pytestmark = [
    pytest.mark.filterwarnings("ignore:PyTensor could not link"),
    pytest.mark.usefixtures("uncompiled"),
]

SLOW_AND_SURE = {"mode": "FAST_COMPILE"}
QUARTERS = pd.period_range("2010Q1", periods=6, freq="Q")
RATES = pd.DataFrame(
    {"a": [0.01, 0.03, 0.004, 0.02, 0.05, 0.012], "b": [0.02, 0.04, 0.03, 0.02, 0.08, 0.01]},
    QUARTERS,
)
DEFAULTS = (300 * RATES).round().add_suffix(" defaults")
DATA = {
    "exact": cr.read(RATES),
    "censored": cr.read(RATES.assign(a=[0.01, 0, 0.004, np.nan, 0.05, 0.012])),
    "pooled": cr.read(RATES.assign(a=[0.01, 0, 0.004, np.nan, 0.05, 0.012])),
    "counts": cr.read(DEFAULTS.assign(**{"a obligors": 300, "b obligors": 300})),
}
EVERY_PART = cr.Model(threshold=cr.Macro(TERMS), correlation=cr.Recursive(3), factor=cr.AR1())
DATED = [cr.Seasons(), cr.Break("2010Q3"), Fading()]
MODELS = {
    "static": STATIC,
    "ar1": AR1,
    "macro": MACRO,
    "every part": EVERY_PART,
    "stable": cr.Model(correlation=cr.Recursive(2, "stable")),
    "free, fixed PD": cr.Model(threshold=cr.FixedPD(0.02), correlation=cr.Recursive(1, "free")),
    "other priors": cr.Model(
        threshold=cr.Macro(TERMS),
        priors={"pd": "Beta(1, 30)", "rho": "Beta(2, 9)", f"beta[{TERMS[0]}]": "HalfNormal(1)"},
    ),
    "memory": cr.Model(
        threshold=cr.Macro(TERMS, memory=True), factor=cr.AR1(), priors={"beta": "positive"}
    ),
    "joint memory": cr.JointModel(threshold=cr.Macro({"a": TERMS[1:], "b": TERMS}, memory=True)),
    "global": cr.JointModel(factor=cr.AR1(), pool_rho=True, smooth_pd=True),
    "pooled slopes": cr.JointModel(threshold=cr.Macro(TERMS, memory=True), pool_slopes=True),
    "joint macro": cr.JointModel(threshold=cr.Macro(TERMS)),
    "joint recursion": cr.JointModel(
        correlation=cr.Recursive(2),
        factor=cr.AR1(),
        threshold=cr.Macro({"a": TERMS[1:], "b": TERMS}),
    ),
    "common, every part": cr.JointModel(
        dependence="common", correlation=cr.Recursive(1, "stable"), factor=cr.AR1()
    ),
    "free, every part": cr.JointModel(
        dependence="free", correlation=cr.Recursive(1), factor=cr.AR1()
    ),
    "common": cr.JointModel(dependence="common"),
    "free": cr.JointModel(dependence="free", eta=2),
    "dated": cr.Model(threshold=[cr.Macro(TERMS, memory=True), *DATED], factor=cr.AR2()),
    "global, dated": cr.JointModel(threshold=DATED, factor=cr.AR2()),
    "common, momentum": cr.JointModel(dependence="common", factor=cr.AR2()),
    "free, momentum": cr.JointModel(dependence="free", factor=cr.AR2()),
}
RANGES = {"h": (-2.2, -1.9), "logit_pd": (-4, -3), "base_pd": (0.01, 0.03), "base_rho": (0.1, 0.2)}
RANGES |= {"log_obligors": (5, 7)}
RANGES |= {"a1": (1, 3), "beta_per_sd": (0, 0.1), "loading": (0.3, 0.5), "a2": (0.1, 0.3)}


def forms(model, history):
    is_pooled = history is DATA["pooled"]
    model = replace(model, obligors={"a": "infer", "b": 200} if is_pooled else "large")
    if model.is_joint:
        return [
            model.to_pymc(history, macro="example:macro", form=form) for form in ("fast", "plain")
        ]
    options = {"macro": "example:macro", "sector": "a"}
    return [model.to_pymc(history, **options, form=form) for form in ("fast", "plain")]


class Density:
    """A model's log density, and any of its variables, at given values of the free ones."""

    def __init__(self, model):
        self.model = model = remove_value_transforms(model)
        self.shapes = {v.name: tuple(v.shape.eval(**SLOW_AND_SURE)) for v in model.free_RVs}
        self.names = [variable.name for variable in model.free_RVs]
        self._logp = self.function(model.logp(jacobian=False))

    def function(self, output):
        options = {"inputs": self.model.value_vars, "on_unused_input": "ignore", **SLOW_AND_SURE}
        compiled = self.model.compile_fn(self.model.replace_rvs_by_values([output])[0], **options)
        return lambda point: compiled(dict(self._value(name, point[name]) for name in self.names))

    def _value(self, name, value):
        """LKJ keeps its transform."""
        variable = self.model[name]
        if transform := self.model.rvs_to_transforms[variable]:
            value = transform.forward(pt.as_tensor(value)).eval(**SLOW_AND_SURE)
        return self.model.rvs_to_values[variable].name, value

    def __call__(self, point):
        return float(self._logp(point))

    def point(self, rng):
        return {n: rng.uniform(*RANGES.get(n, (0.2, 0.5)), self.shapes[n]) for n in self.names}


def cleared(model):
    model.rvs_to_initial_values = dict.fromkeys(model.rvs_to_initial_values)
    return model


def integral(density, point, nodes):
    """Over the scalars of these variables, by the product of their (values, log weights)."""
    terms = []
    for choice in itertools.product(*(zip(*rule, strict=True) for _, rule in nodes)):
        values = {}
        for (name, _), (value, _) in zip(nodes, choice, strict=True):
            values.setdefault(name, []).append(value)
        terms.append(density(point | values) + sum(weight for _, weight in choice))
    return np.logaddexp.reduce(terms)


def legendre(low, high, count):
    x, w = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (x + 1) / 2, np.log(w * (high - low) / 2)


#: Between them, these have every part, every dependence and every kind of data.
BROADEST = [
    ("every part", "censored"),
    ("stable", "pooled"),
    ("free, fixed PD", "exact"),
    ("memory", "counts"),
    ("global", "counts"),
    ("global, dated", "exact"),
    ("joint memory", "exact"),
    ("common", "pooled"),
    ("free", "censored"),
]


@pytest.mark.parametrize(
    ("name", "kind"),
    slow_except(itertools.product(MODELS, DATA), *BROADEST, mark=pytest.mark.study),
)
def test_the_plain_form_has_the_log_density_of_the_fast_one(name, kind):
    fast, plain = (Density(cleared(each)) for each in forms(MODELS[name], DATA[kind]))
    rng, gaps = np.random.default_rng(1), []
    for _ in range(2):
        point = plain.point(rng) | fast.point(rng)
        if "partial" in point:
            r = 2 * point["partial"].item() - 1
            point["factor_cholesky"] = np.array([[1, 0], [r, np.sqrt(1 - r**2)]])
        if MODELS[name].is_joint:
            gaps.append(gap_at_the_same_paths(fast, plain, point, DATA[kind]))
        elif kind == "censored":
            rules = {"beyond_limit": legendre(0, 2, 14), "missing_probit": legendre(-4, 0, 20)}
            x, w = np.polynomial.hermite_e.hermegauss(12)
            own = integral(plain, point, [(n, r) for n, r in rules.items() if n in plain.names])
            gaps.append(own - integral(fast, point, [("latent", (x, np.log(w) + x**2 / 2))] * 2))
        elif kind in ("counts", "pooled"):
            gaps.append(gap_at_the_same_paths(fast, plain, point, DATA[kind]))
        else:
            gaps.append(plain(point) - fast(point))
    is_integrated = kind == "censored" and not MODELS[name].is_joint
    # The forms differ by the Jacobian from rates to probits, which no parameter moves.
    assert gaps[0] == pytest.approx(gaps[1], abs=5e-3 if is_integrated else 1e-5)


def test_so_has_a_joint_model_of_a_small_pool_and_a_large_one():
    model, history = cr.JointModel(obligors={"a": "infer"}), DATA["exact"]
    fast, plain = (Density(model.to_pymc(history, form=form)) for form in ("fast", "plain"))
    rng = np.random.default_rng(0)
    gaps = [gap_at_the_same_paths(fast, plain, fast.point(rng), history) for _ in range(2)]
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-5)


def gap_at_the_same_paths(fast, plain, point, history):
    """The plain density at the latents' paths, with the Jacobian, less the fast one."""
    model, latent = fast.model, point.get("latent", np.zeros(0))
    nodes = (each.owner for each in ancestors([model["factor"]]) if each.owner)
    paths = next(node for node in nodes if isinstance(node.op, HistoryWeight)).outputs[1]
    order = model["order"].get_value() if "order" in model else [0]
    probit = paths[-6 * len(order) :].reshape((6, -1)).T[np.argsort(order)]
    rates = history.rates.to_numpy().T[: len(order)]
    floor = ndtri(rates[rates > 0].min())
    stand_ins = {
        "beyond_limit": floor - probit[rates == 0],
        "missing_probit": probit[np.isnan(rates)],
        "pool_probit": probit[0],
    }
    wanted = {
        name: stand_ins[name] if name in stand_ins else model[name]
        for name in plain.names
        if name in (*stand_ins, "factor", "global_factor")
    }
    if not wanted:
        return plain(point) - fast(point)
    flat = fast.function(pt.concatenate([each.ravel() for each in wanted.values()]))
    steps = 1e-6 * np.eye(len(latent))
    jacobian = np.array(
        [flat(point | {"latent": latent + s}) - flat(point | {"latent": latent - s}) for s in steps]
    )
    # Under one common factor without noise, the cells' latents move nothing.
    is_idle = ~jacobian.any(axis=1)
    pieces = np.split(flat(point), np.cumsum([np.prod(plain.shapes[name]) for name in wanted]))
    mapped = {
        name: piece.reshape(plain.shapes[name]) for name, piece in zip(wanted, pieces, strict=False)
    }
    log_jacobian = np.linalg.slogdet(jacobian[~is_idle] / 2e-6)[1]
    return (
        plain(point | mapped)
        + log_jacobian
        + stats.norm.logpdf(latent[is_idle]).sum()
        - fast(point)
    )


@pytest.mark.parametrize(
    "name", ["static", "ar1_factor", "macro_threshold", "time_varying", "stress", "joint"]
)
def test_each_file_has_the_log_density_of_the_plain_form(name, macro):
    build, rates = runpy.run_path(ROOT / "models" / f"{name}.py")["build"], RATES["a"]
    counts, terms = DATA["counts"], term_values(TERMS, macro, QUARTERS)
    with_zero = cr.read(RATES.assign(a=rates.mask(rates == 0.03, 0)))
    earlier = term_values(SLOW_TERMS, macro, macro.index[1:])[: QUARTERS[-1]]
    model, history, arguments = {
        "stress": (STRESS, DATA["exact"], [rates, earlier]),
        "static": (STATIC, with_zero, [with_zero.rates["a"]]),
        "ar1_factor": (AR1, counts, [counts.defaults["a"], counts.obligors["a"]]),
        "macro_threshold": (MACRO, DATA["exact"], [rates, terms]),
        "time_varying": (TIME_VARYING, DATA["exact"], [rates, terms]),
        "joint": (cr.JointModel(factor=cr.AR1()), DATA["exact"], [RATES]),
    }[name]
    own, plain = Density(build(*arguments)), Density(forms(model, history)[1])
    assert sorted(own.names) == sorted(
        name.replace("own_theta_shift", "theta_score") for name in plain.names
    )
    for seed in range(3):
        point, jacobian = plain.point(np.random.default_rng(seed)), 0
        if name == "joint":
            # The file has the probits' density, and a score in place of the shift.
            sd = np.sqrt(1 + 0.05 * len(RATES) * point["theta_spread"] ** 2)
            point["theta_score"] = point["own_theta_shift"] / sd
            jacobian = stats.norm.logpdf(ndtri(RATES)).sum() + 2 * np.log(sd)
        if name == "stress":
            jacobian = stats.norm.logpdf(ndtri(rates)).sum()
        assert own(point) - jacobian == pytest.approx(plain(point), rel=1e-9)


@pytest.mark.parametrize("kind", slow_except(["censored", "counts", "pooled"], "counts"))
@pytest.mark.parametrize("name", ["static", "ar1", "stable", "global", "common", "free"])
@pytest.mark.filterwarnings("ignore:.*(RNG|rng|frozen)")
def test_prior_predictive_draws_and_the_graph(name, kind):
    model = forms(MODELS[name], DATA[kind])[1]
    drawn = pm.sample_prior_predictive(200, model, random_seed=1, compile_kwargs=SLOW_AND_SURE)
    (values,) = drawn["prior_predictive"].data_vars.values()
    rates = values.values[0] / (300 if kind == "counts" else 1)
    assert 0.002 < np.median(rates) < 0.05
    # High PDs give high rates.
    pds = drawn["prior"]["pd"].values[0].reshape(200, -1).mean(axis=1)
    assert stats.spearmanr(pds, rates.mean(axis=1)).statistic > 0.7
    assert values.name in pm.model_to_mermaid(model)


def predicted(draws, model):
    options = {"random_seed": 1, "progressbar": False, "compile_kwargs": SLOW_AND_SURE}
    return pm.sample_posterior_predictive(draws, model, **options)["posterior_predictive"]


@pytest.mark.parametrize("form", slow_except(["plain", "fast"], "fast"))
@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("tests/fixtures/format_1/*.nc")), ROOT / "tests/fixtures/format_2/pools.nc"],
    ids=lambda p: p.stem,
)
@pytest.mark.filterwarnings("ignore:.*(RNG|rng|frozen|Potentials)")
def test_posterior_predictive_draws_from_a_fit_are_right_or_refused(path, form):
    fit = cr.load(path)
    with quietly():
        extra = {} if fit.model.is_joint else {"macro": fit.macro}
        model = fit.model.to_pymc(fit.history, **extra, form=form)
    if form == "fast" and path.stem == "joint_free":
        with pytest.raises(cr.InputError, match="from the prior"):
            predicted(fit.idata, model)
        return
    found = np.concatenate(
        [v.values.reshape(80, -1) for v in predicted(fit.idata, model).values()], 1
    )
    name = "defaults" if fit.history.has_counts else "rate"
    found = ndtr(found) if form == "fast" and name == "rate" and path.stem != "pools" else found
    expected = fit.posterior_predictive()[name].values
    assert np.median(found.mean(axis=1)) == pytest.approx(
        np.median(np.nanmean(expected, axis=(2, 3))), rel=0.25
    )


def test_one_sectors_model_takes_its_own_draws(static_fit):
    model = STATIC.to_pymc(static_fit.history, sector="credit_cards", form="plain")
    idata, expected = static_fit.idata.isel(draw=slice(50)), static_fit.draws("pd")
    for draws in (idata, idata.sel(sector="credit_cards"), idata.sel(sector=["credit_cards"])):
        for each in (model, model.copy()):
            mean = predicted(draws, each)["rate"].mean()
            assert mean == pytest.approx(
                expected.sel(sector="credit_cards").mean().item(), rel=0.03
            )
    with pytest.raises(cr.InputError, match="lack the sector credit_cards"):
        predicted(idata.sel(sector="business"), model)
    for each in (model, pm.do(model, {"loading": 0.3})):
        with pytest.raises(cr.InputError, match="from the prior"):
            predicted(static_fit.posterior.isel(draw=[0]), each)
