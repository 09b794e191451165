"""Scenario files with history above them, countries, deviations, or growth rates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import quietly, run_command, shared_file

import creditrho as cr
from creditrho.analysis.forecasting.paths import Outlook
from creditrho.reading.macro.read import macro_for_terms


@pytest.fixture(scope="module")
def early_fit(stress_fit):
    """The same fit, with macro series that go on for two years after its history."""
    known = stress_fit.macro
    periods = pd.period_range(stress_fit.history.periods[-1] + 1, periods=8, name="period")
    past = known.loc[: periods[0] - 1]
    steps = np.cumprod(1 + np.random.default_rng(0).normal(0.005, 0.005, (8, 2)), axis=0)
    later = pd.DataFrame(past.iloc[-1].to_numpy() * steps, periods, known.columns)
    return replace(stress_fit, macro=pd.concat([past, later]))


def following(macro, growth=0.995, skip=0):
    periods = pd.period_range(macro.index[-1] + 1 + skip, periods=8, name="period")
    steps = growth ** np.arange(1, 9)[:, None]
    return pd.DataFrame(macro.iloc[-1].to_numpy() * steps, periods, macro.columns)


def starts(fit, scenario):
    outlook = Outlook(fit, None, scenario, "adjust")
    return {name: each.span[0] for name, each in outlook.scenarios.items()}


def test_a_scenario_starts_where_the_history_above_it_ends(early_fit):
    past, future = early_fit.macro, following(early_fit.macro)
    first, revised = future.index[0], past * (1 + 1e-4 * np.cos(np.arange(len(past))))[:, None]
    assert starts(early_fit, pd.concat([past, future])) == {"scenario": first}
    assert starts(early_fit, pd.concat([past.tail(6), future])) == {"scenario": first}
    assert starts(early_fit, pd.concat([revised, future])) == {"scenario": first}
    assert starts(early_fit, [past, future]) == {"scenario": first}
    assert starts(early_fit, pd.concat([past.tail(1), future])) == {"scenario": first}
    # The path that things took is a scenario too.
    assert starts(early_fit, past) == {"scenario": past.index[-8]}


@pytest.mark.parametrize(("column", "before"), [("Scenario Name", "Actual"), ("Art", "bisher")])
def test_a_label_says_where_a_scenario_starts_and_names_it(stress_fit, early_fit, column, before):
    past, future = early_fit.macro.assign(**{column: before}), following(early_fit.macro)
    severe, mild = future.assign(**{column: "Severe"}), (1.01 * future).assign(**{column: "Mild"})
    first = future.index[0]
    assert starts(stress_fit, pd.concat([past, severe])) == {"Severe": first}
    assert starts(stress_fit, [past, severe]) == {"Severe": first}
    assert starts(stress_fit, {"mine": pd.concat([past, severe])}) == {"mine": first}
    assert starts(stress_fit, pd.concat([past, severe, mild])) == {"Severe": first, "Mild": first}


def test_the_phases_of_a_scenario_are_no_history(stress_fit):
    past = stress_fit.macro.loc[: stress_fit.history.periods[-1]]
    path = pd.concat([past.tail(1), following(past)]).assign(phase=["Fall"] * 5 + ["Rise"] * 4)
    assert starts(stress_fit, path) == {"scenario": past.index[-1] + 1}


def test_stacked_files_give_the_sums_of_the_scenario_alone(early_fit, tmp_path):
    future = following(early_fit.macro).assign(**{"Scenario Name": "Severe"})
    past = early_fit.macro.assign(**{"Scenario Name": "Actual"})
    pd.concat([past, future]).to_csv(path := tmp_path / "stacked.csv")
    early_fit.save(tmp_path / "fit.nc")
    with quietly():
        alone = cr.forecast(early_fit, scenario=future).query("parameter == 'cumulative_rate'")
    out = tmp_path / "out.csv"
    run_command("forecast", tmp_path, "--scenario", path, "--weight", "stacked=1", "--out", out)
    found = pd.read_csv(out).query("parameter == 'cumulative_rate' and scenario == 'Severe'")
    np.testing.assert_allclose(found["mean"], alone["mean"])


def test_a_list_of_frames_and_a_series_of_weights(stress_fit):
    past = stress_fit.macro.loc[: stress_fit.history.periods[-1]]
    frames = [following(past, 1.005), following(past)]
    weights = pd.Series({"scenario 1": 0.7, "scenario 2": 0.3})
    with quietly():
        listed = cr.forecast(stress_fit, scenario=frames, weights=weights, paths=200)
        named = dict(zip(weights.index, frames, strict=True))
        expected = cr.forecast(stress_fit, scenario=named, weights=dict(weights), paths=200)
    pd.testing.assert_frame_equal(listed, expected)


def stacked(column, **frames):
    return pd.concat(frames, names=[column]).reset_index(column)


@pytest.mark.parametrize("column", ["Country", "Gebiet"])
def test_countries_are_no_scenarios(early_fit, column):
    future = following(early_fit.macro)
    both = stacked("scenario", Baseline=1.01 * future, Adverse=future)
    with pytest.raises(cr.InputError, match="which of DE, FR"):
        starts(early_fit, stacked(column, DE=both, FR=both))
    with pytest.raises((cr.InputError, cr.DataWarning), match="countr"):
        starts(early_fit, stacked(column, DE=future, FR=1.01 * future))


def test_deviations_are_no_scenario(early_fit):
    base, adverse = following(early_fit.macro, 1.005), following(early_fit.macro)
    deviation = {"Deviation from baseline (pp)": adverse - base}
    with pytest.raises(cr.InputError, match="Add them to the baseline"):
        starts(early_fit, stacked("scenario", Baseline=base, **deviation))
    table = stacked("scenario", Baseline=base, Adverse=adverse, Écart=adverse - base)
    with pytest.warns(cr.DataWarning, match="'Écart' is 'Adverse' less 'Baseline'"):
        assert list(starts(early_fit, table)) == ["Baseline", "Adverse"]
    found = Outlook(early_fit, None, (adverse - base).abs(), "adjust").cautions
    assert any("If it gives deviations" in each.advice for each in found)


def test_a_gap_before_a_scenario_is_bridged_alike_in_forecasts_and_provisions(early_fit):
    scenario = following(early_fit.macro, skip=3)
    gap, end = f"{early_fit.macro.index[-1] + 1}–{scenario.index[0]}", scenario.index[-1]
    loan = {"sector": "business", "stage": 2, "ead": 1, "lgd": 1, "eir": 0}
    book = pd.DataFrame(loan | {"maturity": [(end - early_fit.history.periods[-1]).n / 4, 8]})
    with quietly():
        table = cr.forecast(early_fit, scenario=scenario, paths=4000)
        provision = cr.expected_credit_loss(book, early_fit, scenario=scenario)
    lifetime = table.query("sector == 'business' and parameter == 'cumulative_pd'")["mean"]
    assert provision["ecl"][0] == pytest.approx(lifetime.iloc[-1], rel=0.03)
    for each in (table, provision):
        assert f"the terms of {gap} are taken" in repr(each.attrs["cautions"])
    assert f"After {end}, macro terms" in repr(provision.attrs["cautions"])


def test_annualised_growth_is_warned_of_and_compounds_to_the_growth_of_the_mean_level(macro):
    years = pd.period_range("1995", "2015", freq="Y")
    rates = (100 * ((macro["gdp"] / macro["gdp"].shift()) ** 4 - 1)).dropna().to_frame("GDP growth")
    with pytest.warns(cr.DataWarning, match="'GDP growth:compound:0'"):
        macro_for_terms(rates, ["GDP growth:level:0"], years)
    found = macro_for_terms(rates, ["GDP growth:compound:0"], years).iloc[:, 0]
    level = macro["gdp"].groupby(macro.index.asfreq("Y")).mean()
    np.testing.assert_allclose(found[years], 100 * level.pct_change()[years])


def test_the_federal_reserves_growth_compounds_to_the_published_one():
    path = shared_file("data/as-saved/fed_2026_Final_Historic_Domestic.csv")
    years = pd.period_range("2000", "2024", freq="Y")
    found = macro_for_terms(path, ["Real GDP growth:compound:0"], years)
    assert found.iloc[:, 0]["2020"] == pytest.approx(-2.08, abs=0.05)
