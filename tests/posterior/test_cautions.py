"""The review's checks, and how its cautions reach tables, files and the report."""

import copy
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtr
from support import (
    AR1,
    STATIC,
    counted,
    fed_history,
    fitted,
    quietly,
    run_command,
    shared_file,
    yearly,
)

import creditrho as cr

JOINT = cr.JointModel(factor=cr.AR1())


def kinds(fit, sector):
    return {each.kind for each in fit.cautions.of_sectors([sector])}


def assumed(fit, sector):
    return {each.about for each in fit.cautions.of_kind("mostly prior").of_sectors([sector])}


def first_page(path):
    return re.search("<h2>Summary</h2>(.*?)</section>", path.read_text("utf-8"), re.DOTALL)[1]


@pytest.fixture(scope="module")
def empty_grade():
    return fitted(AR1, counted([0] * 6, 16, "AAA"))


def test_the_pd_of_a_grade_without_defaults_is_mostly_prior(empty_grade):
    assert assumed(empty_grade, "AAA") >= {"pd", "rho"}
    assert empty_grade.verdicts["mostly_prior"].item().startswith("pd, rho")
    row = empty_grade.cautions.to_frame().iloc[0]
    assert row["wording"].startswith("The data say little about the PD in AAA.")
    assert "prior_sensitivity" in row["remedy"]
    assert 0 < row["figures"]["kept_variance"] < 1


def test_a_short_joint_fit_is_mostly_prior():
    history = STATIC.simulate({s: {"pd": 0.004, "rho": 0.1} for s in "ab"}, 5, obligors=300, seed=2)
    assert assumed(fitted(JOINT, history), "a") >= {"theta", "global_loading"}


def test_a_pd_that_contradicts_the_mean_rate():
    rates = STATIC.simulate({"pd": 0.05, "rho": 0.02}, 30, seed=1)
    pinned = fitted(cr.Model(factor=cr.AR1(), priors={"h": "Normal(-2.33, 0.03)"}), rates)
    (caution,) = pinned.cautions.of_kind("level")
    assert caution.figures == pytest.approx({"pd": 0.01, "mean_rate": 0.05}, rel=0.2)
    assert not fitted(AR1, rates).cautions.of_kind("level", "long cycle", "leftover shocks")


def test_a_trend_is_a_cycle_longer_than_the_history():
    assert "long cycle" in kinds(fitted(AR1, yearly(a=np.geomspace(0.002, 0.05, 25))), "a")


@pytest.mark.parametrize(("model", "first", "second"), [(STATIC, -0.7, 0), (AR1, 1.5, -0.75)])
def test_leftover_shocks_of_either_sign(model, first, second):
    path = np.random.default_rng(0).normal(size=100)
    for t in range(2, len(path)):
        path[t] += first * path[t - 1] + second * path[t - 2]
    fit = fitted(model, yearly(a=ndtr(-2 + 0.05 * path)))
    (caution,) = fit.cautions.of_kind("leftover shocks")
    assert np.sign(caution.figures["autocorrelation"]) == np.sign(first)


@pytest.mark.study
def test_farmland_does_not_suit_a_shared_theta():
    assert "leftover shocks" in kinds(fitted(JOINT, fed_history()), "farmland")


@pytest.mark.study
def test_a_card_correlation_that_does_the_factors_job(tmp_path):
    history = cr.read(shared_file("data/us_charge_offs_sa_1985_2023.csv"), horizon="year")
    terms = ["Unemployment rate:level:0", "Unemployment rate:diff:2"]
    model = cr.Model(
        threshold=cr.Macro([*terms, "House Price Index (Level):growth:4"]),
        correlation=cr.Recursive(2, "stable"),
        factor=cr.AR1(),
    )
    macro = shared_file("data/as-saved/fed_2026_Final_Historic_Domestic.csv")
    fit = fitted(model, history.select("credit_cards", start=1991, end=2019), macro=macro)
    assert kinds(fit, "credit_cards") >= {"level", "long cycle"}
    assert "longer than the history" in first_page(cr.report(fit, tmp_path / "report.html"))


def test_a_users_own_fit_is_reviewed():
    draws = np.random.default_rng(0).lognormal(0, 0.1, (2, 4, 500))
    posterior = {
        "pd": (("chain", "draw"), draws[0] / 100),
        "rho": (("chain", "draw"), draws[1] / 10),
    }
    tree = xr.DataTree.from_dict({"posterior": xr.Dataset(posterior)})
    with pytest.warns(cr.MisfitWarning, match=r"far from the mean .* against 4.00%"):
        cr.from_pymc(tree, yearly(a=[0.03, 0.04, 0.05]))


def test_cautions_are_saved_and_travel_with_tables(empty_grade, tmp_path):
    empty_grade.save(tmp_path / "fit.nc")
    fit = cr.load(tmp_path / "fit.nc")
    assert fit.findings == empty_grade.cautions
    with quietly():
        tables = cr.forecast(fit), cr.validate(fit.history, 0.001, fit=fit)
        tables += cr.analysis.long_run_average(fit), cr.analysis.backtest(fit).forecasts
    for table in tables:
        assert table["cautions"].str.contains("mostly prior").all()
        assert set(fit.cautions.to_frame()["wording"]) <= {
            e.wording for e in table.attrs["cautions"]
        }
        assert copy.deepcopy(table.head(1)).attrs == table.attrs
    tables[0].to_parquet(tmp_path / "forecast.parquet")
    cr.report(fit, tmp_path / "a.html", forecast=pd.read_parquet(tmp_path / "forecast.parquet"))
    assert "mostly prior for AAA (pd" in run_command("forecast", tmp_path).stderr


@pytest.mark.study
def test_the_first_page_has_every_scenario_its_span_and_its_warnings(moving_fit, macro, tmp_path):
    quarters = pd.period_range(macro.index[-1] + 1, periods=4)
    growth = {
        name: pd.DataFrame({"gdp": g, "hpi": g}, quarters).cumprod()
        for name, g in (("calm", 1.005), ("grim", 0.99))
    }
    with pytest.warns(cr.DataWarning, match="starts in"):
        table = cr.forecast(
            moving_fit,
            scenario={name: each * macro.iloc[-1][["gdp", "hpi"]] for name, each in growth.items()},
            paths=200,
        )
    page = first_page(cr.report(moving_fit, tmp_path / "report.html", forecast=table))
    first = moving_fit.history.periods[-1] + 1
    assert page.count(f"periods from {first} to {quarters[-1]}") == 2
    for name in growth:
        assert f"under {name}" in page
        assert re.search(f"Scenario .{{1,6}}{name}.{{1,6}} starts in {quarters[0]}", page)


def test_the_first_page_says_where_jeffreys_is_red(tmp_path):
    fit = fitted(STATIC, counted([130, 90, 160, 120, 110], 10_000))
    table = cr.validate(fit.history, 0.01, rho=0.12)
    page = first_page(cr.report(fit, tmp_path / "report.html", validation=table))
    assert "allowing for correlation, is green" in page
    assert "The Jeffreys test, which the ECB asks for, is red for a" in page
