"""What a stress test reports: sums, totals, differences, paths and the replay."""

import io
import re
from dataclasses import replace

import docx
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from support import SLOW_TERMS, STATIC, STRESS, fitted, one, quietly, run_command

import creditrho as cr
from creditrho import analysis

EXPOSURES = {"mortgages": 5e9, "business": 3e9, "credit_cards": 2e9}
SCENARIOS = "example:scenarios"


@pytest.fixture(scope="module")
def stressed(stress_fit):
    return cr.forecast(stress_fit, scenario=SCENARIOS, exposures=EXPOSURES, paths=4000)


def test_the_table_sums_up_the_paths(stress_fit, stressed):
    rates = analysis.forecast_paths(stress_fit, scenario=SCENARIOS, paths=4000)["rate"]
    summed = rates.sum("period") / 4
    money = sum(amount * summed.sel(sector=name) for name, amount in EXPOSURES.items())
    severe, baseline = (money.sel(scenario=name) for name in ("severe", "baseline"))
    expected = {
        ("business", "cumulative_rate"): summed.sel(scenario="severe", sector="business"),
        ("total", "cumulative_rate"): severe / 1e10,
        ("total", "cumulative_amount"): severe,
        ("total", "excess_amount"): severe - baseline,
    }
    last = stressed.query("scenario == 'severe' and period == '2021Q4'")
    for (sector, parameter), values in expected.items():
        found = [one(last, end, sector=sector, parameter=parameter) for end in ("lower", "upper")]
        assert found == pytest.approx(np.quantile(values, [0.025, 0.975]))
    assert severe.median() > 1.8 * baseline.median()
    assert (severe - baseline).std() < 0.9 * severe.std()


def test_sums_begin_with_the_scenario(stress_fit, macro):
    early = fitted(STRESS, stress_fit.history.select("business", end=2018), macro=macro, draws=200)
    with pytest.warns(cr.DataWarning, match="starts in 2019Q4"):
        rows = cr.forecast(early, scenario=SCENARIOS).query("scenario == 'severe'")
    rates, sums = (
        rows[rows["parameter"] == name].set_index("period")["mean"]
        for name in ("rate", "cumulative_rate")
    )
    pd.testing.assert_series_equal(sums, rates["2019Q4":].cumsum() / 4)


@pytest.mark.study
@pytest.mark.parametrize(
    "model",
    [
        STATIC,
        pytest.param(cr.JointModel(), marks=pytest.mark.study),
        cr.JointModel(dependence="free"),
    ],
)
def test_sectors_keep_their_dependence(model):
    between = np.array([[1, 0.85, 0], [0.85, 1, 0], [0, 0, 1]])
    factors = np.random.default_rng(0).multivariate_normal(np.zeros(3), between, 150)
    rates = pd.DataFrame(0.02 * np.exp(0.3 * factors), 1850 + np.arange(150), list("abc"))
    fit = fitted(model, cr.History.from_rates(rates), draws=300)
    drawn = analysis.forecast_paths(fit, 1)["factor"].values[0, :, :, 0]
    np.testing.assert_allclose(np.corrcoef(drawn), np.corrcoef(factors.T), atol=0.13)


def test_sectors_that_never_overlap_are_not_taken_as_independent():
    rates = STATIC.simulate({s: {"pd": 0.02, "rho": 0.1} for s in "ab"}, 30, seed=1).rates
    rates.iloc[:15, 0] = rates.iloc[15:, 1] = np.nan
    fit = fitted(STATIC, cr.History.from_rates(rates), draws=300)
    with pytest.warns(cr.DataWarning, match="correlation of 1.00"):
        rows = cr.forecast(fit, exposures={"a": 1, "b": 1}).query("parameter == 'rate'")
    assert rows["sd"].iloc[2] == pytest.approx(rows["sd"].iloc[:2].mean(), rel=0.1)


@pytest.mark.parametrize(
    ("exposures", "message"),
    [
        ({"busines": 1}, "business"),
        ({"business": -1}, "0 or more"),
        ({"business": "2bn"}, "0 or more"),
        ({"business": 0}, "above 0"),
        ([1, 2, 3], "sector's name"),
    ],
)
def test_faulty_exposures(stress_fit, exposures, message):
    with pytest.raises(cr.InputError, match=message):
        cr.forecast(stress_fit, scenario=SCENARIOS, exposures=exposures)


def test_a_total_says_what_it_leaves_out_and_fails_with_its_sectors(failed_fit):
    with pytest.warns(cr.DataWarning, match="leaves out credit_cards"):
        rows = cr.forecast(failed_fit, exposures={"mortgages": 1, "business": 1})
    assert set(rows.query("sector == 'total'")["verdict"]) == {"failed"}


def test_the_replay_tells_a_model_without_memory(stress_fit, stressed, macro):
    history = stress_fit.history.select("business")
    plain = fitted(replace(STRESS, threshold=cr.Macro(SLOW_TERMS)), history, macro=macro)
    with pytest.warns(cr.MisfitWarning, match="worst run of business.*memory=True"):
        assert set(cr.forecast(plain, scenario=SCENARIOS)["cautions"]) == {"replay"}
    assert set(stressed["cautions"]) == {""}
    run = analysis.replay(stress_fit).query("sector == 'business' and parameter == 'rate'")
    rates = history.rates["business"]
    rise = rates.rolling(9).mean().shift(-8) - rates.rolling(4).mean().shift()
    assert run["period"].iloc[0] == str(rise.idxmax())
    np.testing.assert_allclose(run["realised"], rates[rise.idxmax() :].iloc[:9])


def test_the_replay_is_a_forecast_from_the_runs_start(stress_fit, macro):
    run = analysis.replay(stress_fit).query("sector == 'business' and parameter == 'rate'")
    before = pd.Period(run["period"].iloc[0]) - 1
    draws = stress_fit.posterior.sel(sector="business")
    carried = np.sqrt(draws["rho"]) * draws["theta"] ** 9
    threshold = ndtri(draws["pd"].sel(period=str(before + 9)))
    probit = (threshold - carried * draws["factor"].sel(period=str(before))) / np.sqrt(
        1 - carried**2
    )
    assert run["mean"].iloc[-1] == pytest.approx(ndtr(probit).mean().item(), rel=0.015)


def test_figures_of_the_total_and_the_replay(stress_fit, stressed):
    history = stress_fit.history
    observed = cr.plot.fan(stressed, "total", history=history).lines[-1].get_ydata()
    assert observed[-1] == pytest.approx(history.rates.iloc[-1] @ [0.5, 0.3, 0.2])
    ax = cr.plot.replay(analysis.replay(stress_fit), "business", history=history)
    assert "is reproduced" in ax.get_title("left")
    plt.close("all")


@pytest.mark.slow
def test_the_report_sets_the_scenarios_side_by_side(stress_fit, stressed, tmp_path):
    document = docx.Document(cr.report(stress_fit, tmp_path / "r.docx", forecast=stressed))
    rows = [[cell.text for cell in row.cells] for table in document.tables for row in table.rows]
    assert ["Sector", "Exposure", "baseline, 2019Q4–2021Q4", "severe, 2019Q4–2021Q4"] in rows
    labels = {"scenario": "severe", "parameter": "cumulative_amount", "period": "2021Q4"}
    millions = one(stressed, sector="total", **labels) / 1e6
    assert any(row[:2] == ["total", "10,000"] and f"{millions:,.0f} [" in row[3] for row in rows)
    assert sum(row[-1] == "yes" for row in rows) == 3
    assert ["Scenario severe", SCENARIOS] in [row[:2] for row in rows]


def test_the_commands(stress_fit, stressed, tmp_path):
    stress_fit.save(path := tmp_path / "fit.nc")
    options = ["--scenario", SCENARIOS, "--baseline", "severe"]
    options += [f"--exposure={name}={amount}" for name, amount in EXPOSURES.items()]
    table = pd.read_csv(io.StringIO(run_command("forecast", path, *options).stdout))
    labels = {"sector": "total", "parameter": "excess_amount", "period": "2021Q4"}
    assert one(table, **labels) == pytest.approx(-one(stressed, **labels), rel=0.02)
    run_command("report", path, *options)
    assert re.search("beyond that of severe", (tmp_path / "report.html").read_text("utf-8"))


def severe_path(macro):
    ahead = pd.period_range("2019Q4", periods=4, freq="Q")
    return pd.DataFrame({"gdp": 0.99, "hpi": 0.98}, ahead).cumprod() * macro.iloc[-1, :2]


def test_a_revised_scenario_grows_from_its_own_past(stress_fit, macro):
    path = severe_path(macro)
    revised = 1.04 * pd.concat([macro.iloc[-4:, :2], path])
    found, expected = (cr.forecast(stress_fit, scenario=s, paths=500) for s in (revised, path))
    np.testing.assert_allclose(found["mean"], expected["mean"])


def test_the_baseline_is_the_one_named_so(stress_fit, macro):
    names = ["Basel adverse", "base rate +3%", "Fed baseline"]
    table = cr.forecast(stress_fit, scenario=dict.fromkeys(names, severe_path(macro)), paths=500)
    assert set(table["baseline"]) == {"Fed baseline"}


def test_scenarios_that_start_apart_are_cautioned(stress_fit, macro):
    early = fitted(STRESS, stress_fit.history.select("business", end=2018), macro=macro, draws=200)
    changed = 0.99 * macro.iloc[:, :2].loc["2019Q1":]
    both = {"late": severe_path(macro), "early": pd.concat([changed, severe_path(macro)])}
    with quietly():
        said = cr.forecast(early, scenario=both, paths=500).attrs["cautions"].for_people()
    assert "late in 2019Q4, early in 2019Q1" in " ".join(said)


@pytest.mark.slow
def test_the_report_is_not_misled_by_the_order_or_choice_of_rows(stress_fit, stressed, tmp_path):
    page = cr.report(stress_fit, tmp_path / "r.html", forecast=stressed.sort_values("median"))
    last = stressed.query("scenario == 'severe' & period == '2021Q4' & sector == 'total'")
    expected = f"2019Q4–2021Q4 under severe is {one(last, parameter='cumulative_rate'):.1%}"
    assert expected in page.read_text("utf-8")
    with pytest.raises(cr.InputError, match="starts in 2019Q4"):
        cr.report(stress_fit, page, forecast=stressed[stressed["period"] != "2019Q4"])
