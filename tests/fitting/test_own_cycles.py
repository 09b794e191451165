"""The joint model in which each sector has a persistence of its own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from comparing_sectors import panel as simulated_panel
from scipy.special import expit, logit, ndtri
from support import ROOT, TERMS, fed_history, fitted, one, quietly

import creditrho as cr
from creditrho.posterior import pairs
from creditrho.theory.correlation import default_correlation

JOINT = cr.JointModel(factor=cr.AR1())
#: By a long Metropolis run on the exact likelihood: the 2.5%, 50% and 97.5% points.
REFERENCE = {
    "credit_cards": ((3.1, 4.64, 6.7), (1.08, 1.99, 11.5), (0.82, 0.913, 0.989)),
    "other_consumer": ((0.78, 1.22, 2.3), (1.75, 3.20, 13.5), (0.76, 0.903, 0.989)),
    "business": ((0.43, 0.79, 2.1), (4.37, 7.25, 20.8), (0.19, 0.880, 0.984)),
    "leases": ((0.27, 0.49, 1.2), (5.41, 8.84, 19.5), (0.18, 0.592, 0.912)),
}


@pytest.fixture(scope="module")
def noisy_fit():
    truth = {name: {"rho": rho} for name, rho in zip("abc", (0.05, 0.1, 0.07), strict=True)}
    truth["b"] |= {"global_loading": 0.6, "own_theta": 0.0}
    shared = {"pd": 0.015, "theta": 0.8, "global_loading": 0.9}
    return fitted(JOINT, JOINT.simulate(truth | shared, 60, seed=0))


@pytest.mark.study
def test_the_reference_posterior():
    fit = fitted(JOINT, fed_history().select(list(REFERENCE)))
    assert fit.passed
    scales = {"pd": lambda x: ndtri(x / 100), "rho": lambda x: np.sqrt(x / 100)}
    for sector, points in REFERENCE.items():
        names = ("pd", "rho", "own_theta", "global_theta")
        for name, expected in zip(names, (*points, (0.81, 0.889, 0.953)), strict=True):
            found = np.quantile(fit.draws(name).sel(sector=sector), [0.025, 0.5, 0.975])
            found, expected = np.array([found * (100 if name in scales else 1), expected])
            found, expected = map(scales.get(name, np.asarray), (found, expected))
            allowed = np.array([0.15, 0.06, 0.15]) * np.ptp(expected)
            assert (abs(found - expected) < allowed).all(), (sector, name)


@pytest.mark.study
def test_a_noisy_sector_keeps_its_own_correlation(noisy_fit):
    assert noisy_fit.passed
    (row,) = cr.compare_sectors(noisy_fit, sectors=["b", "a"], scale="ratio").pairs.itertuples()
    assert row.lower < 2 < row.upper
    assert one(noisy_fit.intervals("own_theta"), "upper", sector="b") < 0.5
    assert not noisy_fit.cautions.of_kind("leftover shocks")
    shared = fitted(cr.JointModel(factor=cr.AR1(), theta="shared"), noisy_fit.history)
    assert one(cr.compare_sectors(shared, sectors=["b", "a"], scale="ratio").pairs, "lower") > 2
    assert "own_theta" not in shared.posterior


def test_theta_is_the_factors_autocorrelation(noisy_fit):
    draws = noisy_fit.posterior
    share = draws["global_loading"] ** 2
    np.testing.assert_allclose(
        draws["theta"], share * draws["global_theta"] + (1 - share) * draws["own_theta"]
    )


def test_forecasts_carry_both_cycles_on(noisy_fit):
    b = noisy_fit.posterior.sel(sector="b").isel(period=-1)
    share, shared = b["global_loading"], b["global_loading"] * b["global_factor"]
    rows = cr.forecast(noisy_fit, 3, paths=100_000).query("sector == 'b' and parameter == 'factor'")
    for steps, row in enumerate(rows.itertuples(), start=1):
        kept = b["global_theta"] ** steps, b["own_theta"] ** steps
        mean = kept[0] * shared + kept[1] * (b["factor"] - shared)
        variance = share**2 * (1 - kept[0] ** 2) + (1 - share**2) * (1 - kept[1] ** 2)
        assert row.mean == pytest.approx(mean.mean().item(), abs=0.015)
        assert row.sd**2 == pytest.approx((variance.mean() + mean.var()).item(), rel=0.02)


@pytest.mark.study
@pytest.mark.parametrize("dependence", ["global", "common", "free"])
def test_simulated_sectors_have_the_moments_asked_for(dependence):
    own = {
        "global": ({"global_loading": 0.9}, {"global_loading": 0.6, "own_theta": -0.2}, {}),
        "common": ({"noise": 0.1}, {"noise": 0.4, "own_theta": -0.2}, {}),
        "free": ({}, {}, {"factor_correlation": [[1, -0.4], [-0.4, 1]]}),
    }[dependence]
    model = cr.JointModel(dependence=dependence, factor=cr.AR1())
    truth = {"a": own[0], "b": own[1], "pd": 0.02, "rho": 0.2, "theta": 0.7} | own[2]
    rates = model.simulate(
        truth, pd.period_range("1800-01", periods=50_000, freq="D"), seed=0
    ).rates
    a, b = ndtri(rates.to_numpy()).T
    # Under one common factor, the factor's share of each probit's variance.
    shares = [0.25 * (1 + n**2) / (0.25 * (1 + n**2) + n**2) for n in (0.1, 0.4)]
    between, share = {
        "global": (0.54, 0.36),
        "common": (np.prod(shares) ** 0.5, shares[1]),
        "free": (-0.4, 1),
    }[dependence]
    assert rates.mean().to_numpy() == pytest.approx(0.02, rel=0.06)
    assert np.corrcoef(a, b)[0, 1] == pytest.approx(between, abs=0.03)
    assert np.corrcoef(b[1:], b[:-1])[0, 1] == pytest.approx(
        0.7 * share - 0.2 * (1 - share), abs=0.03
    )


def test_the_prior_has_its_hierarchies():
    model = cr.load_model("grades")
    with quietly():
        drawn = model.prior_predictive("example:moodys", draws=4000, seed=0)
    prior = drawn["prior"].dataset.isel(chain=0)
    odds = np.exp(logit(prior["own_theta"]) - logit(prior["global_theta"]))
    assert odds.max() < 20.001
    scores = -np.log((20 / odds - 1).clip(1e-12) / 19) / prior["theta_spread"]
    assert np.quantile(scores, [0.16, 0.5, 0.84]) == pytest.approx([-1, 0, 1], abs=0.04)
    assert prior["pd"].isel(sector=3).median() == pytest.approx(expit(-4), rel=0.15)
    first, second = prior["factor"].isel(sector=[0, 1], period=9).values.T
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(0.25, abs=0.04)
    assert np.mean(first * prior["global_factor"].values[:, 9]) == pytest.approx(0.5, abs=0.05)
    assert prior["factor_correlation"][:, 0, 1].mean() == pytest.approx(0.25, abs=0.02)


def test_a_free_matrix_from_the_prior_is_lkj():
    history = cr.datasets.moodys().select(["Ba", "B", "Caa"])
    prior = cr.JointModel(dependence="free", eta=2).prior_predictive(history, draws=8000, seed=0)[
        "prior"
    ]
    variances = prior["factor_correlation"].var(("chain", "draw")).values[np.triu_indices(3, 1)]
    assert variances == pytest.approx(1 / (2 * 2 + 3 - 1), rel=0.05)


def test_pairs_are_made_on_request_and_not_saved(noisy_fit, tmp_path):
    draws = noisy_fit.posterior
    a, b = (draws.sel(sector=name) for name in "ab")
    asset = a["global_loading"] * b["global_loading"] * np.sqrt(a["rho"] * b["rho"])
    np.testing.assert_allclose(noisy_fit.draws("asset_correlation[b]").sel(sector="a"), asset)
    noisy_fit.save(tmp_path / "fit.nc")
    for fit in (cr.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(noisy_fit))):
        assert "default_correlation" not in pairs.stored(fit.posterior)
        found = fit.posterior["default_correlation"].isel(chain=1, draw=[5, 2], sector=1, other=0)
        np.testing.assert_allclose(
            found, default_correlation(a["pd"].values, b["pd"].values, asset.values)[1, [5, 2]]
        )
        assert one(fit.intervals("factor_correlation[b]"), "r_hat", sector="a") < 1.01


def test_more_than_fifty_sectors_need_no_matrix():
    truth = {f"s{i}": {"pd": 0.01 + i / 2000} for i in range(51)} | {
        "rho": 0.1,
        "global_loading": 0.7,
    }
    history = cr.JointModel().simulate(truth, 4, seed=0)
    fit = fitted(cr.JointModel(), history, chains=1, draws=20, tune=20)
    assert set(fit.intervals()["parameter"]) == {
        "pd",
        "rho",
        "global_loading",
        "factor",
        "global_factor",
    }
    assert len(fit.intervals("asset_correlation[s7]")) == 51
    with pytest.raises(cr.InputError, match="up to 50 sectors"):
        cr.JointModel(dependence="free").fit(history)


@pytest.mark.parametrize("version", [1, 2])
def test_a_saved_joint_fit_opens_with_one_theta(version):
    fits = [cr.load(path) for path in ROOT.glob(f"tests/fixtures/format_{version}/joint_*.nc")]
    persistent = [fit for fit in fits if fit.model.factor]
    assert persistent
    assert not any(fit.model.own_cycles for fit in persistent)


@pytest.mark.study
def test_counts_with_gaps_and_a_recursion_pass():
    counts = simulated_panel("alike", "counts", 0)
    defaults = counts.defaults.copy()
    defaults.iloc[:6, 0] = defaults.iloc[-3:, 1] = np.nan
    history = cr.History.from_counts(defaults, counts.obligors.where(defaults.notna()))
    fit = fitted(cr.load_model("joint", window=2), history)
    assert (fit.passed, fit.model.name) == (True, "joint-global+recursive+ar1")
    assert fit.draws("rho").dims == ("chain", "draw", "sector", "period")
    assert one(cr.forecast(fit, 1), sector="B", parameter="rho") == pytest.approx(0.1, rel=0.6)


@pytest.mark.study
@pytest.mark.parametrize("kind", [cr.Model, cr.JointModel])
def test_terms_may_differ_between_sectors(kind, panel, macro, tmp_path):
    terms = {"mortgages": TERMS[1:], "business": TERMS[:1], "credit_cards": []}
    fitted(kind(threshold=cr.Macro(terms)), panel, macro=macro).save(tmp_path / "fit.nc")
    fit = cr.load(tmp_path / "fit.nc")
    slopes = fit.intervals("beta")
    assert slopes[["sector", "parameter"]].to_numpy().tolist() == [
        ["mortgages", f"beta[{TERMS[1]}]"],
        ["business", f"beta[{TERMS[0]}]"],
    ]
    assert fit.passed
    assert (fit.draws("pd").sel(sector="credit_cards").std("period") < 1e-12).all()
    if kind is cr.Model:
        alone = fitted(
            cr.Model(threshold=cr.Macro(TERMS[1:])), panel.select("mortgages"), macro=macro
        )
        (row,) = alone.intervals("beta").itertuples()
        assert one(slopes, "mean", sector="mortgages") == pytest.approx(row.mean, abs=0.1 * row.sd)
    cr.report(fit, tmp_path / "report.html")
    with pytest.raises(cr.InputError, match="not for 'business'"):
        kind(threshold=cr.Macro({"mortgages": TERMS})).fit(panel, macro=macro)


TINY = {"draws": 30, "tune": 40, "chains": 1}


@pytest.mark.parametrize("kind", [cr.Model, cr.JointModel])
def test_a_term_of_other_sectors_needs_no_values(kind):
    history = simulated_panel("alike", "counts", 0).select(["A", "C"], start=2012)
    macro = pd.DataFrame(
        np.random.default_rng(0).normal(size=(10, 2)), range(2012, 2022), ["x", "y"]
    )
    macro.loc[[2012, 2015, 2020, 2021], "y"] = np.nan
    terms = cr.Macro({"A": ["x:level:0"], "B": ["y:level:0"], "C": []})
    fit = fitted(kind(threshold=terms), history, macro=macro, **TINY)
    assert np.isfinite(fit.draws("pd")).all()
    with quietly():
        assert np.isfinite(cr.forecast(fit, 2, paths=100)["median"]).all()
        assert len(cr.analysis.long_run_average(fit)) == 2
        assert cr.validate(history, 0.015, fit=fit)["p_value"].between(0, 1).all()


def test_joint_draws_are_held_against_the_model_that_is_named():
    parts = {"factor": cr.AR1(), "correlation": cr.Recursive(1), "pool_rho": True}
    fit = fitted(cr.JointModel(**parts), simulated_panel("alike", "rates", 0), **TINY)
    with quietly():
        again = cr.from_pymc(fit.idata, fit.history, model=fit.model)
    assert again.idata["posterior"]["sector_loading"].equals(
        fit.idata["posterior"]["sector_loading"]
    )
    for name, change in [
        ("rho", {"correlation": cr.Recursive(4)}),
        ("rho", {"correlation": None}),
        ("theta", {"theta": "shared"}),
        ("factor", {"dependence": "common"}),
    ]:
        with pytest.raises(cr.InputError, match=f"draws of {name} are not what"):
            cr.from_pymc(fit.idata, fit.history, model=cr.JointModel(**parts | change))


def test_a_negative_theta_is_spread_only_where_its_prior_allows():
    truth = {
        "a": {},
        "b": {},
        "pd": 0.02,
        "rho": 0.1,
        "global_loading": 0.5,
        "theta": -0.4,
        "theta_spread": 0.5,
    }
    with pytest.raises(cr.InputError, match="needs a theta above 0"):
        JOINT.simulate(truth)
    signed = cr.JointModel(factor=cr.AR1(), priors={"theta": "Uniform(-1, 1)"})
    assert signed.simulate(truth, seed=0).rates.notna().all(axis=None)


@pytest.mark.study
def test_a_grade_without_data_and_one_that_starts_late_do_not_stop_the_scores():
    rates = (
        simulated_panel("alike", "rates", 0).select(["A", "B", "C"], start=2010).rates.assign(B=0.0)
    )
    rates.iloc[:5, 2] = np.nan
    history = cr.History.from_rates(rates)
    fits = [
        fitted(cr.JointModel(smooth_pd=True, pool_rho=pooled), history, draws=20)
        for pooled in (False, True)
    ]
    table = cr.compare_models(fits)
    assert table.groupby("sector")["periods"].first().to_dict() == {"(all)": 7, "A": 7, "C": 2}
