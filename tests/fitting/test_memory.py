"""Macro terms that act slowly, periods that are excluded, and slopes of a stated sign."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from support import SLOW_TERMS, STRESS, fitted, one, quietly, run_command, shared_file

import creditrho as cr
from creditrho import analysis
from creditrho.data.terms import term_values


def remembered(terms, history, memory):
    """The recursion as the manual states it, by period, term and draw."""
    level, rows = terms.loc[history.periods].mean().to_numpy()[:, None], []
    for values in terms.to_numpy():
        rows.append(level := memory * level + (1 - memory) * values[:, None])
    return np.array(rows)


def thresholds_by_hand(fit, sector, macro):
    draws = fit.posterior.sel(sector=sector).stack(sample=["chain", "draw"])
    terms = macro[["gdp", "hpi"]].pct_change().dropna()
    slow = remembered(terms, fit.history, draws["memory"].values)
    return pd.DataFrame(draws["beta0"].values + (draws["beta"].values * slow).sum(1), terms.index)


def test_fit_and_forecast_follow_the_recursion(stress_fit, macro):
    ahead = pd.period_range("2019Q4", periods=6, freq="Q")
    path = pd.DataFrame({"gdp": 0.99, "hpi": 0.98}, ahead).cumprod() * macro.iloc[-1, :2]
    expected = ndtr(thresholds_by_hand(stress_fit, "business", pd.concat([macro, path])))
    found = stress_fit.draws("pd").sel(sector="business").values.reshape(4000, -1).T
    np.testing.assert_allclose(found, expected.loc[stress_fit.history.periods], rtol=1e-9)
    rows = cr.forecast(stress_fit, scenario=path).query("sector == 'business' & parameter == 'pd'")
    np.testing.assert_allclose(rows["mean"], expected.loc[ahead].mean(axis=1), rtol=1e-9)


def test_the_examples_truth_is_recovered(stress_fit):
    table = stress_fit.intervals(level=0.99).query("sector == 'business'")
    truth = {"memory": 0.8, "theta": 0.8, "rho": 0.006, "beta[gdp:growth:0]": -42}
    for name, value in truth.items():
        assert one(table, "lower", parameter=name) < value < one(table, "upper", parameter=name)
    assert one(table, "sd", parameter="memory") < 0.06
    assert stress_fit.passed
    assert not stress_fit.cautions.of_kind("extreme terms")


def test_without_memory_it_is_the_papers_threshold(macro):
    truth = {"pd": 0.01, "rho": 0.02, "theta": 0.5} | {f"beta[{t}]": -20 for t in SLOW_TERMS}
    plain = replace(STRESS, threshold=cr.Macro(SLOW_TERMS))
    rates = [
        model.simulate(given, macro.index[20:], macro=macro, seed=1).rates
        for model, given in ((plain, truth), (STRESS, truth | {"memory": 1e-12}))
    ]
    pd.testing.assert_frame_equal(*rates)


@pytest.mark.study
def test_a_reference_rate_has_no_memory(stress_fit, macro):
    rates = stress_fit.history.rates
    beside = macro.join(rates["business"].rename("peers (fraction)"))
    model = cr.Model(threshold=cr.Macro(["hpi:growth:0", "peers:probit:0"], memory=True))
    fit = fitted(model, stress_fit.history.select("credit_cards"), macro=beside, draws=200)
    draw = fit.posterior.isel(chain=0, draw=0, sector=0)
    growth = macro[["hpi"]].pct_change().loc[rates.index]
    slow = remembered(growth, fit.history, draw["memory"].item())[:, 0, 0]
    expected = draw["beta0"].item() + draw["beta"].values @ [slow, ndtri(rates["business"])]
    np.testing.assert_allclose(ndtri(draw["pd"]), expected)
    with pytest.raises(cr.InputError, match="reference rate has no memory"):
        cr.Macro(["peers:probit:0"], memory=True)


def test_the_long_run_average_remembers_before_the_data(stress_fit, macro):
    short = fitted(STRESS, stress_fit.history.select("business", start=2000), macro=macro)
    found = analysis.long_run_average(short, start="1990Q1", end="1992Q4")
    expected = ndtr(thresholds_by_hand(short, "business", macro)["1990Q1":"1992Q4"])
    assert found["mean"].item() == pytest.approx(expected.to_numpy().mean(), rel=0.02)


@pytest.mark.study
def test_a_joint_fit_has_memory_too(stress_fit, macro, tmp_path):
    model = cr.JointModel(threshold=STRESS.threshold, factor=cr.AR1())
    fit = fitted(model, stress_fit.history.select(["mortgages", "business"]), macro=macro)
    assert fit.passed
    fit.save(tmp_path / "fit.nc")
    memory = cr.load(tmp_path).intervals("memory")
    assert memory["median"].tolist() == pytest.approx([0.9, 0.8], abs=0.06)
    assert analysis.replay(fit)["reproduced"].all()


@pytest.mark.slow
def test_the_other_analyses_follow_it(stress_fit, macro):
    history = stress_fit.history.select("business")
    best = cr.classical.maximum_likelihood(STRESS, history, macro=macro)
    posterior = one(stress_fit.intervals("memory"), sector="business")
    assert one(best, "estimate", parameter="memory") == pytest.approx(posterior, abs=0.03)
    effects = analysis.contributions(stress_fit).query("sector == 'business' & source == 'macro'")
    slow = thresholds_by_hand(stress_fit, "business", macro).mean(axis=1)[history.periods]
    assert np.corrcoef(effects["mean"].rank(), slow.rank())[0, 1] > 0.99


@pytest.mark.parametrize("sign", ["positive", "negative"])
def test_a_slope_keeps_its_stated_sign(sign, macro):
    history = cr.Model().simulate({"pd": 0.02, "rho": 0.05}, macro.index[-40:], seed=1)
    fit = fitted(
        cr.Model(threshold=cr.Macro(SLOW_TERMS), priors={"beta": sign}), history, macro=macro
    )
    assert fit.passed
    assert (np.sign(fit.posterior["beta"]) == (1 if sign == "positive" else -1)).all()


def test_year_on_year_growth(macro):
    found = term_values(["gdp:yoy:1"], macro, macro.index[5:]).iloc[:, 0]
    np.testing.assert_allclose(found, macro["gdp"].pct_change(4).shift().dropna())


def test_excluded_periods_are_gaps_that_the_fit_records(stress_fit, macro, tmp_path):
    history = stress_fit.history.select("business")
    cut = history.select(exclude=[("2008Q4", 2009), "1995Q1"])
    assert cut.excluded == ("1995Q1", "2008Q4", "2009Q1", "2009Q2", "2009Q3", "2009Q4")
    assert cut.rates.dropna().equals(history.rates.drop(pd.PeriodIndex(cut.excluded, freq="Q")))
    assert cut.select(end=2000).excluded == ("1995Q1",)
    options = ["--covariate", "gdp:growth:0", "--sector", "business", "--seed", 1]
    options += ["--exclude", "2008Q4:2009", "--exclude", "1995Q1", "--out", tmp_path]
    run_command("fit", "example:losses", "--model", "stress", *options)
    saved = cr.load(tmp_path)
    assert (saved.history.excluded, saved.model.name) == (cut.excluded, "stress")
    assert "excluded 1995Q1, 2008Q4–2009Q4" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("spans", "message"),
    [([(2010, 2008)], "backwards"), ([(1980, 2030)], "Every period"), (["soon"], "no period")],
)
def test_faulty_exclusions(panel, spans, message):
    with pytest.raises(cr.InputError, match=message):
        panel.select(exclude=spans)


def test_periods_that_decide_a_slope_are_named(stress_fit, macro):
    shaken = macro.copy()
    shaken.loc["2015Q2", "gdp"] *= 0.9
    history = stress_fit.history.select("business")
    (caution,) = fitted(STRESS, history, macro=shaken).cautions.of_kind("extreme terms")
    assert caution.about.startswith("2015Q2")
    spared = fitted(STRESS, history.select(exclude=[("2015Q2", "2015Q4")]), macro=shaken)
    assert not spared.cautions.of_kind("extreme terms")


def fed_stress(memory, exclude):
    def fed(name):
        return shared_file(f"data/as-saved/fed_2026_Final_{name}_Domestic.csv")

    history = cr.read(shared_file("data/us_charge_offs_sa_1985_2023.csv"), horizon="year")
    history = history.select(["business", "credit_cards"], start=1991, exclude=exclude)
    terms = ["Real GDP growth:level:0", "Unemployment rate:diff:0"]
    terms.append("House Price Index (Level):growth:0")
    model = cr.Model(threshold=cr.Macro(terms, memory=memory), factor=cr.AR1())
    with quietly():
        fit = fitted(model, history, macro=fed("Historic"))
        table = cr.forecast(fit, scenario=fed("Supervisory_Severely_Adverse"))
    return table.query("parameter == 'cumulative_rate' and period == '2028Q1'")


@pytest.mark.slow
def test_the_feds_scenario_meets_an_exact_posterior_on_a_grid():
    rows = fed_stress(True, [("2020Q2", "2021Q4")])
    expected = np.array([[1.83, 5.65, 14.3], [12.0, 19.6, 29.7]]) / 100
    np.testing.assert_allclose(rows[["lower", "median", "upper"]], expected, rtol=0.07)
    assert not rows["cautions"].str.contains("replay|extreme").any()


@pytest.mark.slow
def test_without_memory_the_feds_scenario_is_cautioned():
    assert fed_stress(False, ())["cautions"].str.contains("replay; extreme terms").all()


def test_a_sign_leaves_a_reference_rates_prior_centred_on_one():
    model = cr.Model(
        threshold=cr.Macro(["peers:probit:0"]), priors={"beta[peers:probit:0]": "positive"}
    )
    assert model.effective_priors["beta[peers:probit:0]"].to_scipy().median() == pytest.approx(
        1, abs=0.02
    )
