"""New parts, built in and users' own, from the data to the report."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from own_parts import AfterBadTimes, Fading, Heavy, Pandemic
from scipy import stats
from scipy.special import logsumexp, ndtr, ndtri
from support import AR1, fitted, quietly, run_command, shared_file, thinned

import creditrho as cr
from creditrho.model.preparation import prepare_all
from creditrho.model.problem import Problem

QUARTERS = pd.period_range("2005Q1", "2022Q4", freq="Q")
SEASONS = {"season[Q1]": -0.1, "season[Q2]": 0.0, "season[Q3]": -0.05, "season[Q4]": 0.15}
TRUTH = {"pd": 0.02, "rho": 0.03, "theta": 0.7, "momentum": 0.4, "break[2010Q1]": 0.3}
TRUTH |= SEASONS | {"support": -0.3}
DATED = cr.Model(threshold=[cr.Seasons(), cr.Break("2010Q1"), Pandemic()], factor=cr.AR2())
BOOK = pd.DataFrame({"sector": ["simulated"], "exposure_class": "corporate", "ead": 100.0})
BOOK = BOOK.assign(lgd=0.5, pd=0.01, maturity=1, stage=1, eir=0.0)


def simulated(model, truth, **options):
    rates = model.simulate(truth, QUARTERS, seed=1, **options).rates
    return cr.History.from_rates(rates, horizon="year")


@pytest.fixture(scope="module")
def dated_fit():
    return fitted(DATED, simulated(DATED, TRUTH))


@pytest.fixture(scope="module")
def heavy_fit(dated_fit):
    """Stand-in draws for a factor of independent Student's t, which spare its compiler."""
    draws = dated_fit.posterior.isel(draw=slice(50))
    given = {"theta": 0.0, "extra_df": 2.0, "pd": 0.02, "rho": 0.1}
    given["pd_mean"] = stats.t(4, scale=0.5**0.5).expect(lambda f: rate_at(f))
    posterior = draws[["factor"]].assign({n: 0 * draws["pd"] + v for n, v in given.items()})
    diagnostics = dated_fit.diagnostics.assign(extra_df=dated_fit.diagnostics["theta"])
    changes = {"model": cr.Model(factor=Heavy()), "posterior": posterior}
    return replace(thinned(dated_fit, 50), diagnostics=diagnostics, **changes)


def rate_at(factor):
    return ndtr((ndtri(0.02) - 0.1**0.5 * factor) / 0.9**0.5)


def flat(fit, name):
    return fit.draws(name).values.ravel()


def test_dated_effects_and_momentum_are_recovered(dated_fit):
    table = dated_fit.intervals(list(TRUTH), level=0.99).set_index("parameter")
    assert dated_fit.passed
    assert pd.Series(TRUTH).between(table["lower"], table["upper"]).all()
    assert dated_fit.intervals("season")["parameter"].tolist() == list(SEASONS)
    assert not dated_fit.cautions.of_kind("seasons", "leftover shocks", "level", "misfit")


def test_the_long_run_is_a_whole_year_after_the_break(dated_fit):
    h = ndtri(flat(dated_fit, "pd"))
    pds = np.mean([ndtr(h + flat(dated_fit, name)) for name in SEASONS], axis=0)
    np.testing.assert_allclose(flat(dated_fit, "pd_mean"), pds)
    with quietly():
        tail = cr.analysis.tail_risk(dated_fit).set_index("parameter")["median"]
    assert tail["pd"] == pytest.approx(np.median(pds))


@pytest.mark.filterwarnings("ignore:The long-run average of .* were observed")
def test_the_long_run_average_is_at_the_level_after_the_break(dated_fit):
    average = cr.analysis.long_run_average(dated_fit, end="2009Q4").iloc[0]
    restated = ndtr(ndtri(average["observed_mean"]) - np.median(flat(dated_fit, "break[2010Q1]")))
    assert average["median"] == pytest.approx(restated, rel=0.06)


def test_a_forecast_has_the_seasons_and_the_momentum(dated_fit):
    table = cr.forecast(dated_fit, 4).set_index("parameter")["mean"]
    h, path = ndtri(flat(dated_fit, "pd")), dated_fit.draws("factor").values.reshape(4000, -1)
    expected = [ndtr(h + flat(dated_fit, name)).mean() for name in SEASONS]
    np.testing.assert_allclose(table["pd"], expected)
    theta, momentum = flat(dated_fit, "theta"), flat(dated_fit, "momentum")
    coming = theta * (1 + momentum) * path[:, -1] - momentum * path[:, -2]
    assert table["factor"].iloc[0] == pytest.approx(coming.mean(), abs=0.02)


def test_cautions_name_the_part_that_would_mend_them(dated_fit):
    (seasons,) = fitted(AR1, dated_fit.history).cautions.of_kind("seasons")
    assert "Seasons()" in seasons.remedy
    history = simulated(
        cr.Model(factor=cr.AR2()), {"pd": 0.02, "rho": 0.03, "theta": 0.9, "momentum": 0.7}
    )
    cautions = fitted(AR1, history).cautions
    assert "AR2()" in cautions.of_kind("leftover shocks")[0].remedy
    assert not cautions.of_kind("seasons")


def test_a_fit_is_saved_without_code_and_opens_whole_with_it(dated_fit, tmp_path):
    fit = thinned(dated_fit)
    fit.save(tmp_path / "fit.nc")
    cr.load(tmp_path).save(tmp_path / "fit.nc")
    bare, whole = cr.load(tmp_path), cr.load(tmp_path, parts=[Heavy, Pandemic])
    pd.testing.assert_frame_equal(bare.intervals(), fit.intervals())
    pd.testing.assert_frame_equal(cr.forecast(whole, paths=500), cr.forecast(fit, paths=500))
    with pytest.raises(cr.InputError, match=r"load\(path, parts=\[Pandemic\]\)"):
        cr.forecast(bare)
    with quietly():
        cr.report(bare, tmp_path / "report.html")
    assert Pandemic.__doc__ in (tmp_path / "report.html").read_text(encoding="utf-8")

    def effect(self, p, periods, xp):
        return p["support"] * (periods.year == 2020)

    with pytest.raises(cr.InputError, match="Pandemic is not the part that was fitted"):
        cr.load(tmp_path, parts=[type("Pandemic", (Pandemic,), {"effect": effect})])


def test_a_class_gets_back_the_settings_that_it_was_fitted_with(dated_fit, tmp_path):
    replace(thinned(dated_fit, 20), model=cr.Model(threshold=Fading(2015))).save(
        tmp_path / "fit.nc"
    )
    assert cr.load(tmp_path, parts=[Fading]).model.threshold == Fading(2015)


def test_tails_and_provisions_follow_a_heavy_factor(heavy_fit):
    quantile = rate_at(stats.t.ppf(0.001, 4) * 0.5**0.5)
    mean = flat(heavy_fit, "pd_mean")[0]
    with quietly():
        tail = cr.analysis.tail_risk(heavy_fit).set_index("parameter")["median"]
        capital = cr.capital(BOOK, heavy_fit)["economic_predictive"].item()
        simulated = cr.analysis.simulate_capital(BOOK, heavy_fit).effects["economic_capital"].item()
        provision = cr.expected_credit_loss(BOOK, heavy_fit)["ecl"].item()
    np.testing.assert_allclose(tail[["quantile", "predictive_quantile"]], quantile, rtol=0.04)
    np.testing.assert_allclose([capital, simulated], 50 * (quantile - mean), rtol=0.06)
    assert provision == pytest.approx(50 * mean, rel=0.02)
    with pytest.warns(cr.DataWarning, match="take the factor as normal"):
        cr.analysis.concentration(BOOK, heavy_fit)


def test_a_problem_takes_a_local_class_to_another_process(dated_fit):
    class Local(Pandemic):
        pass

    model = cr.Model(threshold=Local())
    problem = Problem(model, prepare_all(model, dated_fit.history, None)[0])
    assert pickle.loads(pickle.dumps(problem)).specification.name == "static+Local"


def test_a_factor_whose_variance_is_not_1_is_warned_of():
    class Wide(Heavy):
        def ahead(self, p, past, xp):
            return (0.5 + p["theta"] / 4) * past[-1], 1.0

    with pytest.warns(
        cr.DataWarning, match="The factor of Wide has a mean square of about 1.[4-8]"
    ):
        cr.Model(factor=Wide()).simulate({"pd": 0.02, "rho": 0.1, "theta": 0.5, "extra_df": 3})


def test_the_flags(dated_fit, tmp_path):
    dated_fit.history.to_frame().to_csv(path := tmp_path / "rates.csv", index=False)
    flags = ["--model", "static", "--ar2", "--seasons", "--break", "2010Q1", "--break", "2020Q1"]
    run_command("fit", path, *flags, "--draws", 200, "--seed", 1, "--out", tmp_path / "out")
    dated = [cr.Seasons(), cr.Break("2010Q1"), cr.Break("2020Q1")]
    assert cr.load(tmp_path / "out").model == cr.Model(threshold=dated, factor=cr.AR2())


#: By SMC on the exact likelihood: the 2.5%, 50% and 97.5% points of pd, rho, theta and momentum.
REFERENCE = {
    "delinquency": [
        [0.0141, 0.0272, 0.078],
        [0.029, 0.071, 0.27],
        [0.974, 0.989, 0.998],
        [0.57, 0.705, 0.84],
    ],
    "charge_offs": [
        [0.0031, 0.0086, 0.044],
        [0.041, 0.096, 0.34],
        [0.904, 0.962, 0.992],
        [-0.23, -0.025, 0.17],
    ],
}


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_posteriors_of_business_loans(name):
    history = cr.read(shared_file(f"data/us_{name}_1991_2015.csv"), horizon="year").select(
        "business"
    )
    fit = fitted(cr.Model(threshold=cr.Seasons(), factor=cr.AR2()), history)
    scales = {"pd": ndtri, "rho": np.sqrt, "theta": np.array, "momentum": np.array}
    for (parameter, scale), points in zip(scales.items(), REFERENCE[name], strict=True):
        found = np.quantile(scale(flat(fit, parameter)), [0.025, 0.5, 0.975])
        assert (
            abs(found - scale(points)) < np.ptp(scale(points)) * np.array([0.15, 0.06, 0.15])
        ).all()


def assert_agrees(fit, draws, weights=None):
    """The tolerance is that of the other reference posteriors."""
    for name, values in draws.items():
        points = np.quantile(values, [0.025, 0.5, 0.975], weights=weights, method="inverted_cdf")
        ours = {"h": ndtri(flat(fit, "pd"))}.get(name)
        found = np.quantile(flat(fit, name) if ours is None else ours, [0.025, 0.5, 0.975])
        assert (abs(found - points) < np.ptp(points) * np.array([0.15, 0.06, 0.15])).all(), name


@pytest.mark.slow
@pytest.mark.usefixtures("uncompiled")
def test_the_pymc_model_of_users_parts_is_the_one_written_by_hand(dated_fit):
    history, in_pandemic = dated_fit.history, QUARTERS.year.isin([2020, 2021])
    with pm.Model() as by_hand:
        h, loading = pm.Normal("h", -2, 1), pm.HalfNormal("loading", 0.5)
        theta, extra = pm.Uniform("theta"), pm.Gamma("extra_df", 2, 0.1)
        level = (h + pm.Normal("support", 0, 0.3) * in_pandemic) * (1 + loading**2) ** 0.5
        factor = (level - ndtri(history.rates["simulated"].to_numpy())) / loading
        unit = (extra / (2 + extra)) ** 0.5
        first = pm.logp(pm.StudentT.dist(2 + extra, sigma=unit), factor[0])
        later = pm.StudentT.dist(
            2 + extra, mu=theta * factor[:-1], sigma=unit * (1 - theta**2) ** 0.5
        )
        pm.Potential(
            "p", first + pm.logp(later, factor[1:]).sum() - len(QUARTERS) * pm.math.log(loading)
        )
    derived = cr.Model(threshold=Pandemic(), factor=Heavy()).to_pymc(history)
    ours, theirs, rng = derived.compile_logp(), by_hand.compile_logp(), np.random.default_rng(0)
    points = [{name: rng.normal() for name in by_hand.initial_point()} for _ in range(3)]
    assert np.ptp([ours(point) - theirs(point) for point in points]) < 1e-4


@pytest.mark.study
def test_a_users_factor_has_the_posterior_of_importance_sampling():
    model, truth = cr.Model(factor=Heavy()), {"pd": 0.02, "rho": 0.1, "theta": 0.5, "extra_df": 1}
    history = model.simulate({"a": truth, "b": truth}, 20, seed=2)
    fit, rng, count = fitted(model, history), np.random.default_rng(0), 600_000
    h, loading = rng.normal(-2, 1, count), abs(rng.normal(0, 0.5, count))
    theta, extra = rng.uniform(size=count), rng.gamma(2, 10, count)
    factor = (h * np.hypot(1, loading) - ndtri(history.rates[["b"]].to_numpy())) / loading
    mean, sd = (
        np.vstack([0 * h, theta * factor[:-1]]),
        np.sqrt(1 - theta**2 * (np.arange(20) > 0)[:, None]),
    )
    terms = stats.t.logpdf(factor, 2 + extra, mean, sd * np.sqrt(extra / (2 + extra))) - np.log(
        loading
    )
    weights = np.exp(terms.sum(axis=0) - logsumexp(terms.sum(axis=0)))
    assert fit.passed
    second = replace(fit, posterior=fit.posterior.sel(sector=["b"]))
    draws = {"h": h, "rho": loading**2 / (1 + loading**2), "theta": theta, "extra_df": extra}
    assert_agrees(second, draws, weights)
    with quietly():
        ranking = cr.compare_models([fit, fitted(AR1, history)], min_periods=15)
    assert (ranking["difference"] > -3).all()


@pytest.mark.study
def test_a_users_correlation_has_the_posterior_of_its_prior_draws_on_counts():
    model = cr.Model(correlation=AfterBadTimes(), threshold=Fading(2003))
    defaults = pd.DataFrame(
        {"a": [1, 0, np.nan, 6, 3, 1]}, pd.period_range("2000", periods=6, freq="Y")
    )
    history = cr.History.from_counts(defaults, 0 * defaults + 60)
    prior = model.prior_predictive(history, draws=400_000, seed=1)["prior"].sel(sector="a", chain=0)
    draws = {
        name: prior[name].values for name in ("rho_rest", "carry", "response", "jump", "half_life")
    }
    h, rho, age = ndtri(prior["pd"].values), prior["rho"].values, np.arange(6) - 3
    effect = (
        draws["jump"][:, None] * (age >= 0) * 0.5 ** (age.clip(0) / draws["half_life"][:, None])
    )
    pds = ndtr((h[:, None] + effect - np.sqrt(rho) * prior["factor"].values) / np.sqrt(1 - rho))
    weights = stats.binom.pmf(defaults["a"].dropna(), 60, np.delete(pds, 2, axis=1)).prod(axis=1)
    assert_agrees(fitted(model, history), draws | {"h": h}, np.nan_to_num(weights))


@pytest.mark.study
def test_a_joint_model_takes_a_threshold_that_is_not_linear():
    model = cr.JointModel(threshold=Fading(), factor=cr.AR2())
    truth = {
        "pd": 0.02,
        "rho": 0.02,
        "theta": 0.5,
        "momentum": 0.3,
        "global_loading": 0.7,
        "half_life": 2,
    }
    fit = fitted(model, simulated(model, truth | {"a": {"jump": 0.8}, "b": {"jump": -0.5}}))
    table = fit.intervals("jump", level=0.99)
    assert fit.passed
    assert pd.Series([0.8, -0.5]).between(table["lower"], table["upper"]).all()
