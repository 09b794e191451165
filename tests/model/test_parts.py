"""A part's class is its definition: the kernel, the graph and the NumPy paths all follow it."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from own_parts import AfterBadTimes, Clustered, Fading, Heavy, KnownOffset, Pandemic, Skewed
from scipy import integrate, stats
from scipy.special import expit, logit, ndtr, ndtri
from support import TERMS, quietly, slow_except

import creditrho as cr
from creditrho.model.cells import EXACT
from creditrho.model.density import log_density, pointwise_log_likelihood
from creditrho.model.graph.sampled import sampled_model
from creditrho.model.parts.choice import BUILT_IN
from creditrho.model.preparation import prepare_all
from creditrho.model.problem import Problem
from creditrho.model.process import thresholds
from creditrho.model.stationary import Stationary
from creditrho.reading.macro.read import macro_for_terms

pytestmark = pytest.mark.usefixtures("uncompiled")

QUARTERS = pd.period_range("2019Q1", periods=7, freq="Q")
COUNTS = pd.DataFrame({"a": [3.0, 5, 2, 4, 11, 9, 6]}, QUARTERS)
GAPPED = COUNTS.assign(a=[3, 0, 2, np.nan, 11, 300, 6])
DATA = {
    "exact": (cr.History.from_rates(COUNTS / 300, horizon="year"), "large"),
    "censored": (cr.History.from_rates(GAPPED / 300, horizon="year"), "large"),
    "pooled": (cr.History.from_rates(GAPPED.clip(0, 20) / 300, horizon="year"), "infer"),
    "counts": (
        cr.History.from_counts(GAPPED.clip(0, 20), 0 * GAPPED + 300, horizon="period"),
        None,
    ),
}
EXAMPLES = {
    cr.Macro: [cr.Macro(TERMS), cr.Macro(TERMS, memory=True)],
    cr.FixedPD: [cr.FixedPD(0.02)],
    cr.Break: [cr.Break("2019Q4")],
    cr.Recursive: [cr.Recursive(2), cr.Recursive(3, "stable"), cr.Recursive(1, "free")],
}
#: A new built-in part is tested here as soon as models accept it.
BUILT_INS = [
    {role: part}
    for role, kinds in BUILT_IN.items()
    for kind in kinds
    for part in EXAMPLES.get(kind) or [kind()]
]
BUILT_INS.append({role: part for each in BUILT_INS[:-1] for role, part in each.items()})
USERS = {
    "linear": {"threshold": [Pandemic(), cr.Macro(TERMS, memory=True)]},
    "curved": {"threshold": [Fading(2020), cr.Seasons()], "factor": cr.AR1()},
    "heavy": {"factor": Heavy(), "threshold": [Fading(), cr.Macro(TERMS, memory=True)]},
    "skewed": {"factor": Skewed(), "correlation": cr.Recursive(3, "stable")},
    "known": {"threshold": KnownOffset()},
    "clustered": {"factor": Clustered()},
    "correlation": {"correlation": AfterBadTimes(), "factor": cr.AR2()},
}


def evaluated(parts, data):
    """The sampled model's log likelihood at one point, the parameters there, and its function."""
    history, obligors = DATA[data]
    model = cr.Model(**parts, obligors=obligors)
    with quietly():
        macro = macro_for_terms("example:macro", model.terms, QUARTERS)
        problem = Problem(model, prepare_all(model, history, macro)[0])
    problem.needs_mean_pd, graph = False, sampled_model(problem)
    wanted = graph.replace_rvs_by_values([graph["likelihood"].sum(), graph["outputs"]])
    function = graph.compile_fn(wanted, inputs=graph.value_vars, on_unused_input="ignore")
    rng = np.random.default_rng(0)
    point = {n: v + rng.normal(0, 0.4, len(v)) for n, v in problem.start.items() if len(v)}

    def at(**changes):
        weight, outputs = function(point | changes)
        reported = problem.reported(outputs[None, None, : problem.output_size])
        return weight, {name: each[0, 0] for name, each in reported.items()}

    return problem, point, at


@pytest.mark.parametrize("parts", [*BUILT_INS, *USERS.values()], ids=repr)
def test_what_is_sampled_has_the_likelihood_of_the_classes(parts):
    problem, _, at = evaluated(parts, "exact")
    (weight, draws), (series,) = at(), problem.sectors
    in_rates = pointwise_log_likelihood(problem.specification, series, draws).sum()
    assert weight == pytest.approx(in_rates + stats.norm.logpdf(series.value).sum(), rel=1e-7)


def by_hand(name, draws, series):
    """The log density of the factor's path, written out from the parts' definitions."""
    p, f = {n: v.item() for n, v in draws.items() if v.size == 1}, draws["factor"][0]
    if name == "heavy":
        scale = np.sqrt(p["extra_df"] / (2 + p["extra_df"]))
        sd = np.r_[1, np.full(len(f) - 1, np.sqrt(1 - p["theta"] ** 2))]
        return stats.t.logpdf(f, 2 + p["extra_df"], p["theta"] * np.r_[0, f[:-1]], scale * sd).sum()
    if name == "skewed":
        scale = np.sqrt(6) / np.pi
        return stats.gumbel_r.logpdf(f, -np.euler_gamma * scale, scale).sum()
    shift = 0
    for t in range(1, len(f)):
        shift = p["carry"] * shift - p["response"] * np.tanh(f[max(t - 2, 0)] + f[t - 1] / 2)
        assert draws["rho"][0, t] == pytest.approx(expit(logit(p["rho_rest"]) + shift))
    # These are the autocorrelations of an AR(2), by the equations of Yule and Walker.
    lags = [1, p["theta"]]
    while len(lags) < len(f):
        lags.append(p["theta"] * (1 + p["momentum"]) * lags[-1] - p["momentum"] * lags[-2])
    times = np.arange(len(f))
    return stats.multivariate_normal.logpdf(f, cov=np.array(lags)[abs(times[:, None] - times)])


@pytest.mark.parametrize(
    ("name", "data"),
    slow_except(
        itertools.product(["heavy", "skewed", "correlation"], ["censored", "pooled", "counts"]),
        ("heavy", "censored"),
        ("skewed", "pooled"),
        ("correlation", "counts"),
    ),
)
def test_latent_cells_have_the_density_of_their_paths(name, data):
    problem, point, at = evaluated(USERS[name], data)
    (weight, draws), (series,) = at(), problem.sectors
    rho, factor, is_exact = draws["rho"].ravel(), draws["factor"][0], series.kind == EXACT
    threshold = thresholds(problem.specification, draws, series)[0]
    pds = ndtr((threshold - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
    expected = by_hand(name, draws, series)
    if data == "censored":
        assert pds[1] < ndtr(series.value[1])
        assert pds[5] > ndtr(series.value[5])
        expected -= 0.5 * np.log(rho / (1 - rho) + 0 * factor)[is_exact].sum()
    else:
        size, rates = draws.get("obligors", 300), series.rates[series.observed]
        bad, good, seen = size * rates, size * (1 - rates), pds[series.observed]
        expected += (stats.beta.logpdf(seen, bad + 1, good + 1) - np.log(size + 1)).sum()
        expected += np.sum((rates > 0) * np.log(size)) * (data == "pooled")
    steps = 1e-6 * np.eye(len(point["latent"]))
    moved = np.array([at(latent=point["latent"] + step)[1]["factor"][0] for step in steps])
    expected += np.linalg.slogdet((moved - factor)[:, ~is_exact] / 1e-6)[1]
    assert weight + stats.norm.logpdf(point["latent"]).sum() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["heavy", "correlation"])
def test_the_pymc_model_has_the_same_density_of_paths(name):
    problem, _, at = evaluated(USERS[name], "counts")
    draws, model = at()[1], problem.specification
    with quietly():
        graph = model.to_pymc(DATA["counts"][0], macro="example:macro")
    values = {n: draws[n].item() for n in model.parts.factor.default_priors()}
    fixed = pm.do(graph, values)
    found = pm.logp(fixed["factor"], draws["factor"][0]).eval()
    assert found == pytest.approx(by_hand(name, draws, problem.sectors[0]), rel=1e-6)


def test_a_shock_is_tabulated_from_its_density():
    df, scores = np.array([2.5, 4, 30]), np.tile(np.linspace(-5, 5, 21), (3, 1))
    shock = cr.Model(factor=Heavy()).parts.factor.shock_at({"extra_df": df - 2})
    exact = stats.t.ppf(ndtr(scores), df[:, None]) * np.sqrt(1 - 2 / df)[:, None]
    np.testing.assert_allclose(shock.from_scores(scores), exact, rtol=4e-3, atol=1e-3)
    np.testing.assert_allclose(shock.to_scores(exact), scores, atol=3e-3)


@pytest.mark.parametrize("data", ["censored", "counts"])
def test_predictive_densities_under_a_skewed_shock(data):
    model, scale = cr.Model(factor=Skewed(), obligors=DATA[data][1]), np.sqrt(6) / np.pi
    (series,), law = (
        prepare_all(model, DATA[data][0], None)[0],
        stats.gumbel_r(-np.euler_gamma * scale, scale),
    )
    mean, sd, shock = np.array([-2.0]), np.array([0.3]), model.parts.factor.shock_at({})
    for t in (1, 4, 5):
        found, needed = log_density(series, t, mean, sd, {}, shock), (-2 - series.value[t]) / 0.3
        if data == "counts":

            def integrand(e, t=t):
                return stats.binom.pmf(series.value[t], 300, ndtr(-2 - 0.3 * e)) * law.pdf(e)

            expected = integrate.quad(integrand, -8, 20, points=[-2, -1, 0, 1])[0]
        else:
            density = law.pdf(needed) / 0.3 / stats.norm.pdf(series.value[t])
            expected = {1: law.sf(needed), 4: density, 5: law.cdf(needed)}[t]
        assert np.exp(found.item()) == pytest.approx(expected, rel=5e-3)


@pytest.mark.study
def test_the_long_run_of_a_factor_comes_from_its_paths():
    model, count = cr.Model(factor=Heavy()), 64
    (series,) = prepare_all(model, DATA["exact"][0], None)[0]
    scores = np.tile([-3.09, -2, 0.5], (count, 1))
    # Without memory the factor is its shock, and with normal shocks it is normal.
    for theta, df, law in ((0, 2, stats.t(4, scale=0.5**0.5)), (0.8, 1e4, stats.norm)):
        draws = {
            n: np.full(count, v) for n, v in {"theta": theta, "extra_df": df, "rho": 0.1}.items()
        }
        found = Stationary(model.parts.factor, draws, series)
        np.testing.assert_allclose(found.factor(scores).mean(0), law.ppf(ndtr(scores[0])), 0.015)
        mean = law.expect(lambda f: ndtr((-2 - 0.1**0.5 * f) / 0.9**0.5))
        np.testing.assert_allclose(found.mean_pd(np.full(count, -2.0)).mean(), mean, rtol=0.005)
        np.testing.assert_allclose(found.threshold(found.mean_pd(np.full(count, -2.0))), -2)


def test_simulated_histories_have_the_moments_of_their_parts():
    model = cr.Model(threshold=[cr.Seasons(), cr.Break("2100Q1")], factor=cr.AR2())
    seasons = dict(
        zip(
            ["season[Q1]", "season[Q2]", "season[Q3]", "season[Q4]"],
            [0.2, 0, -0.3, 0.1],
            strict=True,
        )
    )
    truth = {"pd": 0.02, "rho": 0.01, "theta": 0.6, "momentum": 0.5, "break[2100Q1]": 0.4} | seasons
    periods = pd.period_range("1900Q1", "2199Q4", freq="Q")
    probits = ndtri(model.simulate(truth, periods, seed=1).rates["simulated"])
    h = ndtri(0.02) + np.resize([*seasons.values()], len(periods)) + 0.4 * (periods.year < 2100)
    factor = (h - 0.99**0.5 * probits) / 0.1
    found = factor.mean(), factor.std(), factor.autocorr(1), factor.autocorr(2)
    np.testing.assert_allclose(found, [0, 1, 0.6, 0.6 * 1.5 * 0.6 - 0.5], atol=0.08)


def test_seasons_have_the_prior_of_a_zero_sum_normal():
    drawn = cr.Model(threshold=cr.Seasons()).prior_predictive(DATA["exact"][0], draws=4000, seed=1)
    seasons = np.array([drawn["prior"][f"season[Q{q}]"].values.ravel() for q in range(1, 5)])
    np.testing.assert_allclose(np.cov(seasons), 0.01 * (np.eye(4) - 0.25), atol=5e-4)


def part(base, method, body, priors=None, **members):
    priors = {"a": "Uniform(0, 1)"} if priors is None else priors
    return type("Mine", (base,), {"priors": priors, method: body, **members})()


def threshold(body, **options):
    effect = lambda self, p, periods, xp: body(p, periods, xp)  # noqa: E731
    return {"threshold": part(cr.parts.Threshold, "effect", effect, **options)}


def factor(body, **options):
    ahead = lambda self, p, past, xp: body(p, past, xp)  # noqa: E731
    return {"factor": part(cr.parts.Factor, "ahead", ahead, **options)}


def shock(body):
    return {"factor": part(cr.parts.Factor, "shock", lambda self, p: body(p["a"]))}


MISTAKES = {
    r"Mine.effect returns the shape \(7, 3\)": threshold(lambda p, d, xp: p["a"] * np.ones(3)),
    "Mine.effect returns NoneType": threshold(lambda p, d, xp: None),
    "Mine.effect uses the parameter 'b', which has no prior": threshold(lambda p, d, xp: p["b"]),
    "Mine.effect failed .* tensors": threshold(lambda p, d, xp: np.maximum(p["a"], 0.5)),
    "Mine.effect failed .*no attribute 'gamma'": threshold(lambda p, d, xp: xp.gamma(p["a"])),
    "Mine.effect gives a period another": threshold(lambda p, d, xp: p["a"] * np.arange(len(d))),
    "Mine.effect is not finite in 2019Q1": threshold(lambda p, d, xp: xp.log(p["a"] - 0.5)),
    r"Mine.effect failed .* \.to_numpy": threshold(lambda p, d, xp: p["a"] * d.days_in_month),
    "Mine.effect failed .KeyError: 'x'.. It must cover": threshold(lambda p, d, xp: {}["x"]),
    "Heavy.ahead is not finite": {"factor": Heavy(), "priors": {"theta": "Uniform(0, 3)"}},
    "fixed at the mean rate would include": {"threshold": [cr.FixedPD("mean"), cr.Break("2020Q1")]},
    "Mine.priors has 'a', which effect never uses": threshold(lambda p, d, xp: 0.1),
    "Mine.priors names 'rho', which is already in use": threshold(
        min, priors={"rho": "Beta(1, 2)"}
    ),
    "Mine.priors: Prior for 'a'": threshold(min, priors={"a": "Normal(0)"}),
    "'support', which is already in use by Pandemic": {"threshold": [Pandemic(), Pandemic()]},
    "'phi', which is already in use by Recursive": {
        "factor": Clustered(),
        "correlation": cr.Recursive(1, "stable"),
    },
    "Mine.ahead must return two things": factor(lambda p, past, xp: p["a"] * past[-1]),
    "Mine.ahead failed .* Set `order`": factor(lambda p, past, xp: (p["a"] * past[-2], 1)),
    "Mine.ahead gives other numbers": factor(lambda p, past, xp: (p["a"].mean() * past[-1], 1)),
    "Mine.ahead gives a standard deviation": factor(lambda p, past, xp: (1, p["a"] * past[-1])),
    "Mine.ahead returns the wrong shape": factor(lambda p, past, xp: (np.zeros(3), p["a"])),
    "Mine.order is -1": factor(min, order=-1),
    "Mine.shock has a variance of 1.[5-9]": shock(lambda a: pm.StudentT.dist(4 + a)),
    "Mine.shock has a mean of": shock(lambda a: pm.Normal.dist(a)),
    "Mine.shock must return one continuous": shock(lambda a: pt.exp(a)),
    "Mine defines no shift": {"correlation": part(cr.parts.Correlation, "shfit", min)},
    "factor is the class Heavy": {"factor": Heavy},
    "threshold is Heavy": {"threshold": [Heavy()]},
    "one Macro or FixedPD at most": {"threshold": [cr.Macro(TERMS), cr.FixedPD(0.01)]},
    "The break of 2030Q1 has no period": {"threshold": cr.Break("2030Q1")},
    "The seasons add up to 0": {"threshold": cr.Seasons(), "priors": {"season": "HalfNormal(1)"}},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_before_sampling(message):
    with pytest.raises(cr.InputError, match=message):
        cr.Model(**MISTAKES[message]).fit(DATA["exact"][0], time_limit=1)


@pytest.mark.parametrize("kind", [cr.JointModel, cr.MigrationModel])
def test_a_joint_model_takes_users_thresholds_alone(kind):
    assert "Pandemic" in kind(threshold=Pandemic()).name
    with pytest.raises(cr.InputError, match="Heavy cannot be the factor of a joint"):
        kind(factor=Heavy())


def test_yearly_figures_have_no_seasons():
    with pytest.raises(cr.InputError, match="Yearly figures have no seasons"):
        cr.Model(threshold=cr.Seasons()).fit("example:moodys")


def test_a_subclass_of_a_built_in_factor_is_fitted_as_it_is_written():
    class Fat(cr.AR1):
        priors = cr.AR1.priors | {"df": "Uniform(3, 9)"}

        def shock(self, p):
            return pm.StudentT.dist(p["df"], sigma=(1 - 2 / p["df"]) ** 0.5)

    model = cr.Model(factor=Fat())
    assert model.has_users_dynamics
    assert list(model.effective_priors) == ["h", "loading", "theta", "df"]


@pytest.mark.parametrize("kind", [cr.Model, cr.JointModel, cr.MigrationModel])
def test_a_model_file_keeps_the_built_in_parts(kind, tmp_path):
    dated = [cr.Break(2002), cr.Seasons(), cr.Macro(TERMS), cr.Break("2009Q3")]
    model = kind(threshold=dated, factor=cr.AR2(), priors={"break": "Normal(0, 0.2)"})
    model.save(path := tmp_path / "model.toml")
    assert cr.load_model(path) == model
    assert cr.load_model(path, covariates=TERMS[:1]).name == model.name
    replace(model, threshold=Pandemic(), priors={}).save(path)
    with pytest.raises(cr.InputError, match="build the model in Python, with Pandemic"):
        cr.load_model(path)


def test_a_shock_may_be_scaled_and_turned():
    model = cr.Model(**shock(lambda a: -pm.StudentT.dist(5 + a) * (1 - 2 / (5 + a)) ** 0.5))
    drawn = pm.draw(model.to_pymc(DATA["counts"][0])["factor"], 300, random_seed=1)
    np.testing.assert_allclose(np.cov(drawn.T), np.eye(len(QUARTERS)), atol=0.5)


def test_values_that_a_part_cannot_take_are_refused():
    with pytest.raises(cr.InputError, match=r"gives no number at theta = 1\.5"):
        cr.Model(factor=Heavy()).simulate({"pd": 0.02, "rho": 0.1, "theta": 1.5, "extra_df": 3})


def test_an_effect_outside_the_history_is_warned_of():
    with pytest.warns(cr.DataWarning, match="Pandemic.effect is 0 in all of 2000"):
        cr.Model(threshold=Pandemic()).simulate({"pd": 0.02, "rho": 0.1, "support": 0.1}, 10)
