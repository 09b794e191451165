from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr, ndtri
from support import AR1, STATIC, fitted, one, shared_file

import creditrho as cr
from creditrho import analysis


def scenario(macro, growth, quarters=8):
    steps = (1 + growth) ** np.arange(1, quarters + 1)
    periods = pd.period_range("2019Q4", periods=quarters, freq="Q")
    return pd.DataFrame(np.outer(steps, macro.iloc[-1]), periods, macro.columns)


@pytest.mark.filterwarnings("ignore:The sectors look like rating grades")
def test_an_ar1_forecast_has_the_closed_form_mean(moodys_fit):
    draws = moodys_fit.posterior.sel(sector="B", period="2001")
    table = cr.forecast(moodys_fit, 3, paths=100_000).query("sector == 'B' and parameter == 'rate'")
    for step, found in enumerate(table["mean"], start=1):
        carried = np.sqrt(draws["rho"]) * draws["theta"] ** step
        expected = ndtr((ndtri(draws["pd"]) - carried * draws["factor"]) / np.sqrt(1 - carried**2))
        assert found == pytest.approx(expected.mean().item(), rel=0.01)
    assert table["period"].tolist() == ["2002", "2003", "2004"]


def test_the_recursion_carries_on_from_the_last_period(moving_fit):
    draws = moving_fit.posterior.sel(sector="business")
    shock = (draws["factor"][..., -2:] ** 2).mean("period")
    index = draws["alpha0"] + draws["alpha1"] * draws["rho"][..., -1] + draws["alpha2"] * shock
    found = one(cr.forecast(moving_fit, 1), "mean", sector="business", parameter="rho")
    assert found == pytest.approx(expit(10 * index).mean().item())


def test_known_lags_come_before_the_scenario(moving_fit, macro):
    both = {"boom": scenario(macro, 0.01), "bust": scenario(macro, -0.02)}
    table = cr.forecast(moving_fit, scenario=both).query(
        "sector == 'business' and parameter == 'pd'"
    )
    boom, bust = table.pivot(index="scenario", columns="period", values="mean").to_numpy()
    assert (boom[:4] == bust[:4]).all()
    draws = moving_fit.posterior.sel(sector="business")
    assert bust[4:] == pytest.approx(
        ndtr(draws["beta0"] - 0.02 * draws["beta"].sum("term")).mean().item()
    )


def test_faulty_scenarios(moving_fit, static_fit, macro):
    short = scenario(macro, 0.01, quarters=3)
    with pytest.raises(cr.InputError, match="2021Q3 needs 'gdp' up to 2020Q3"):
        cr.forecast(moving_fit, 8, scenario=short)
    with pytest.raises(cr.InputError, match="Unknown macro column 'hpi'"):
        cr.forecast(moving_fit, 5, scenario=short.drop(columns="hpi"))
    with pytest.raises(cr.InputError, match="no covariates"):
        cr.forecast(static_fit, scenario=short)
    with pytest.warns(cr.DataWarning, match="too late"):
        cr.forecast(moving_fit, 4, scenario=short)
    with pytest.warns(cr.DataWarning, match=r"hpi:growth:4 to -0\.66.*base year"):
        cr.forecast(moving_fit, 5, scenario=short.assign(hpi=short["hpi"] / 3))


@pytest.mark.filterwarnings("ignore::creditrho.MisfitWarning")
def test_a_scenario_in_fractions_beside_a_fit_in_percent_is_noticed(panel, macro):
    growth = 100 * macro[["gdp", "hpi"]].pct_change().dropna()
    model = cr.Model(threshold=cr.Macro(["gdp:level:0", "hpi:level:0"]))
    fit = fitted(model, panel.select("business"), macro=growth)
    path = pd.DataFrame({"gdp": -1.0, "hpi": -1.5}, pd.period_range("2019Q4", periods=2, freq="Q"))
    beside = pd.concat({"bad": path, "flat": 0 * path}, axis=1)
    beside.columns = beside.columns.map(" / ".join)
    assert set(cr.forecast(fit, scenario=beside)["scenario"]) == {"bad", "flat"}
    with pytest.warns(cr.DataWarning, match="'gdp' within ±0.01,.*multiply it by 100"):
        cr.forecast(fit, scenario=path.assign(gdp=-0.01))
    with pytest.raises(cr.InputError, match="head each like 'Adverse / gdp'"):
        cr.forecast(fit, scenario=path.set_axis(["bad", "flat"], axis=1))


def test_runaway_paths_are_counted_and_kept(moving_fit, macro):
    posterior = moving_fit.posterior.assign(alpha1=moving_fit.posterior["alpha1"] * 0 + 4)
    model = replace(moving_fit.model, correlation=cr.Recursive(2, "free"))
    wild = replace(moving_fit, posterior=posterior, model=model)
    with pytest.warns(cr.RunawayWarning, match="Of 20000 paths"):
        table = cr.forecast(wild, scenario=scenario(macro, 0.005, 40))
    last = table.query("sector == 'mortgages' and parameter == 'rho'").iloc[-1]
    assert last["runaway"] > 0.1
    assert last["upper"] > 0.99
    assert table["mean"].notna().all()


def test_a_small_pool_widens_the_forecast(joint_fit):
    large, small = (
        one(cr.forecast(joint_fit, 1, obligors=n), "sd", sector="business", parameter="rate")
        for n in (None, 100)
    )
    mean = one(joint_fit.intervals("pd"), "mean", sector="business")
    assert small**2 == pytest.approx(0.99 * large**2 + mean * (1 - mean) / 100, rel=0.08)


def test_the_feds_2026_scenarios_work_as_they_are():
    def fed(name):
        return shared_file(f"data/as-saved/fed_2026_Final_{name}_Domestic.csv")

    history = cr.read(shared_file("data/us_charge_offs_sa_1985_2023.csv"), horizon="year").select(
        "business"
    )
    terms = ["Unemployment rate:level:1", "House Price Index (Level):growth:4"]
    fit = fitted(cr.Model(threshold=cr.Macro(terms)), history, macro=fed("Historic"))
    scenarios = {name: fed(f"Supervisory_{name}") for name in ("Baseline", "Severely_Adverse")}
    with pytest.warns(cr.DataWarning, match="starts in 2026Q1. The forecast counts from 2023Q3"):
        table = cr.forecast(fit, scenario=scenarios)
    rates = table.query("parameter == 'rate'")
    baseline, adverse = (rows.set_index("period")["mean"] for _, rows in rates.groupby("scenario"))
    assert baseline["2025Q4"] == adverse["2025Q4"]
    assert adverse["2027Q2"] > 2 * baseline["2027Q2"]
    assert adverse.index[-1] == "2029Q1"
    mean = one(table, "mean", scenario="Severely_Adverse", period="2026Q1–2029Q1")
    assert mean == pytest.approx(adverse["2026Q1":].mean())


def test_a_backtest_covers_and_never_looks_ahead():
    history = AR1.simulate({"pd": 0.02, "rho": 0.1, "theta": 0.7}, 120, seed=0)
    result = analysis.backtest(fitted(AR1, history), 2, level=0.8)
    assert one(result.coverage, "forecasts") == 79
    assert one(result.coverage, "coverage") == pytest.approx(0.8, abs=0.12)
    refit = cr.forecast(fitted(AR1, history.select(end=2070)), 2, level=0.8)
    for end in ("lower", "upper"):
        expected = one(refit, end, parameter="rate", period="2072")
        assert one(result.forecasts, end, origin="2070") == pytest.approx(expected, rel=0.1)


def test_a_censored_rate_is_judged_by_its_limit():
    fit = fitted(STATIC, cr.datasets.moodys().select("Baa"))
    zeros = analysis.backtest(fit).forecasts.query("realised == 0")
    assert set(zeros["outcome"]) == {"covered"}


@pytest.mark.filterwarnings("ignore:The sectors look like rating grades")
def test_cumulative_pd_is_compounded_within_each_path(moodys_fit):
    known = {"pd": 0.02, "rho": 0.15, "theta": 0.7, "factor": -2.0}
    posterior = moodys_fit.posterior[list(known)].sel(sector=["Ba"])
    posterior = posterior.assign({name: 0 * posterior[name] + known[name] for name in known})
    fit = replace(
        moodys_fit, posterior=posterior, model=replace(moodys_fit.model, obligors="large")
    )
    means = cr.forecast(fit, 5, paths=400_000).query("parameter == 'cumulative_pd'")["mean"]
    # By quadrature. Compounding the mean PDs would end at 18.08%.
    assert (100 * means).tolist() == pytest.approx(
        [5.8168, 9.9022, 13.0125, 15.5444, 17.7156], rel=0.004
    )


def test_four_annualised_quarters_make_one_year(static_fit):
    rows = cr.forecast(static_fit, 4).query("sector == 'business'")
    year = one(rows, "mean", parameter="cumulative_pd", period="2020Q3")
    assert year == pytest.approx(one(rows, "mean", parameter="mean_rate"), rel=0.01)


def test_weights_mix_the_scenarios(moving_fit, macro):
    ahead = pd.period_range("2019Q4", periods=8, freq="Q")
    paths = {
        name: pd.DataFrame({"gdp": growth, "hpi": growth}, ahead).cumprod() * macro.iloc[-1, :2]
        for name, growth in {"base": 1.006, "bad": 0.992}.items()
    }
    rows = cr.forecast(moving_fit, scenario=paths, weights={"bad": 0.3, "base": 0.7})
    last = rows.query(
        "sector == 'business' and parameter == 'cumulative_pd' and period == '2021Q3'"
    )
    base, bad, mixed = last.set_index("scenario").loc[["base", "bad", "weighted"]].itertuples()
    assert mixed.mean == pytest.approx(0.7 * base.mean + 0.3 * bad.mean)
    assert (base.weight, bad.weight, mixed.weight) == (0.7, 0.3, 1)
    between = 0.21 * (bad.mean - base.mean) ** 2
    assert mixed.sd**2 == pytest.approx(0.7 * base.sd**2 + 0.3 * bad.sd**2 + between, rel=0.05)
    for weights, message in (({"bad": 1}, "base"), ({"bad": 0.3, "base": 0.6}, "add up to 0.9")):
        with pytest.raises(cr.InputError, match=message):
            cr.forecast(moving_fit, scenario=paths, weights=weights)
