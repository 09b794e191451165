import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri
from support import AR1, STATIC, counted, fitted, one

import creditrho as cr
from creditrho import analysis


def test_checks_flag_the_wrong_model_and_not_the_right_one():
    history = AR1.simulate({"pd": 0.02, "rho": 0.1, "theta": 0.8}, 100, seed=0)
    wrong, right = fitted(STATIC, history), fitted(AR1, history)
    assert one(analysis.predictive_checks(wrong), "p_value", parameter="autocorrelation") < 0.001
    assert analysis.predictive_checks(right)["p_value"].min() > 0.02
    assert stats.kstest(analysis.pit(right)["median"], "uniform").pvalue > 0.05


def test_a_high_rate_has_a_high_pit(static_fit, panel):
    rows = analysis.pit(static_fit).query("sector == 'business'")
    assert rows["median"].argmax() == panel.rates["business"].argmax()


@pytest.mark.study
def test_prior_sensitivity_tells_strong_data_from_weak():
    model = cr.Model(factor=cr.AR1(), obligors="large")
    fit = fitted(model, cr.datasets.moodys().select(["Aa", "B"]))
    table = analysis.prior_sensitivity(fit).query("parameter == 'rho'")
    assert table["prior"].nunique() == 6
    wide, own = (table[table["prior"] == p] for p in ("loading ~ HalfNormal(1)", "as fitted"))
    growth = wide["upper"].to_numpy() / own["upper"].to_numpy()
    assert growth[0] > 1.25 > growth[1]
    tight = analysis.prior_sensitivity(fit, {"tight": {"loading": "HalfNormal(0.05)"}})
    assert one(tight, "shift", sector="B", parameter="rho", prior="tight") < -1


def test_the_posterior_stands_beside_the_classical_estimates(moodys_fit):
    table = analysis.beside_classical(moodys_fit, methods=["moments", "mle"], replicates=50)
    rows = table.query("sector == 'Ba' and parameter == 'rho'")
    assert rows["method"].tolist() == ["posterior (ar1)", "moments", "mle"]
    expected = [one(moodys_fit.intervals("rho"), sector="Ba"), 0.1299]
    assert rows["estimate"].tolist()[:2] == pytest.approx(expected, abs=1e-4)


def test_describe(panel):
    rates, row = panel.rates["business"], analysis.describe(panel).iloc[1]
    assert row["kurtosis"] == pytest.approx(stats.kurtosis(rates, bias=False))
    assert row["relative_sd"] == pytest.approx(stats.variation(rates, ddof=1))


def test_the_screen_keeps_significant_terms_of_the_expected_sign(panel, macro):
    table = analysis.screen_covariates(panel, macro, {"gdp:growth": -1, "hpi": 1})
    table = table.query("sector == 'business'")
    growth = macro["gdp"].pct_change().shift(4).loc[panel.periods]
    expected = stats.pearsonr(ndtri(panel.rates["business"]), growth)
    best = table.iloc[0]
    assert (best["term"], best["kept"]) == ("gdp:growth:4", True)
    assert [best["correlation"], best["p_value"]] == pytest.approx(list(expected))
    assert best["p_adjusted"] > best["p_value"]
    assert not one(table, "kept", term="hpi:growth:4")


def test_variance_inflation_is_the_diagonal_of_the_inverse_correlation(panel, macro):
    names = ["gdp", "hpi", "prime"]
    table = analysis.collinearity(panel, macro, [f"{name}:level:0" for name in names])
    expected = np.diag(np.linalg.inv(macro.loc[panel.periods, names].corr()))
    assert table["vif"].tolist() == pytest.approx(expected)


def test_checks_of_counts_have_power_against_two_regimes():
    rng = np.random.default_rng(0)
    defaults = rng.binomial(600, np.where(rng.random(40) < 0.5, 0.01, 0.04))
    rows = analysis.predictive_checks(fitted(STATIC, counted(defaults, 600)))
    assert one(rows, "p_value", parameter="pit_distance") < 0.05


@pytest.mark.study
def test_checks_of_counts_are_near_uniform_under_the_right_model():
    truth = {str(number): {"pd": 0.005, "rho": 0.1} for number in range(25)}
    rows = analysis.predictive_checks(
        fitted(STATIC, STATIC.simulate(truth, 20, obligors=500, seed=0))
    )
    assert stats.kstest(rows["p_value"], "uniform").pvalue > 0.01
