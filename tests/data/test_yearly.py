"""Whole years from quarters and months."""

import io

import numpy as np
import pandas as pd
import pytest
from support import run_command

import creditrho as cr

QUARTERS = pd.period_range("2000Q3", periods=15, freq="Q")
RATES = pd.DataFrame({"a": np.linspace(0.01, 0.15, 15), "b": 0.02}, QUARTERS)
OF_2001 = np.array([0.03, 0.04, 0.05, 0.06])


@pytest.mark.parametrize(
    ("horizon", "measure", "expected"),
    [
        ("year", "defaults", OF_2001.mean()),
        ("period", "defaults", 1 - (1 - OF_2001).prod()),
        ("period", "losses", OF_2001.sum()),
        ("period", "arrears", OF_2001.mean()),
    ],
)
def test_a_years_rate_follows_what_the_rates_are(horizon, measure, expected):
    years = cr.History.from_rates(RATES, horizon=horizon, measure=measure).yearly()
    assert years.periods.astype(str).tolist() == ["2001", "2002", "2003"]
    assert years.rates["a"].iloc[0] == pytest.approx(expected)
    assert (years.horizon, years.measure) == ("year", measure)
    assert years.notes[-1] == "Incomplete years are left out: 2000, 2004."
    assert years.yearly() is years


def test_annualising_first_changes_nothing():
    plain, annualised = (
        cr.read(RATES, unit="fraction", **options).yearly()
        for options in ({"horizon": "period"}, {"annualise": True})
    )
    pd.testing.assert_frame_equal(plain.rates, annualised.rates)


def test_a_closed_pool_keeps_the_obligors_of_its_start():
    defaults = pd.DataFrame({"a": [30, 0, 50, 20, 0, 0, 0, 0] * 2})
    defaults.index = pd.period_range("2001Q1", periods=16, freq="Q")
    obligors = 1000 - defaults.cumsum().shift(fill_value=0)
    years = cr.History.from_counts(defaults, obligors, horizon="period").yearly()
    assert years.defaults["a"].tolist() == [100, 0, 100, 0]
    assert years.obligors["a"].tolist() == [1000, 900, 900, 800]


def test_overlapping_cohorts_give_the_yearly_ones():
    years = cr.cohorts("example:records", frequency="Q").yearly()
    direct = cr.cohorts("example:records").select(start=years.periods[0], end=years.periods[-1])
    assert len(years.periods) > 10
    assert years.digest() == direct.digest()
    assert not years.overlaps


def test_gaps_and_excluded_periods_leave_their_years_out():
    gapped = RATES.assign(b=RATES["b"].mask(QUARTERS == "2003Q2"))
    years = cr.History.from_rates(gapped, horizon="year").select(exclude="2002Q4").yearly()
    assert years.rates.notna().to_numpy().tolist() == [[True, True], [False, False], [True, False]]
    assert years.excluded == ("2002",)
    assert "2002–2004 of b" in years.notes[-1]
    with pytest.raises(cr.InputError, match="No calendar year has all its quarters"):
        cr.History.from_rates(RATES.iloc[:5], horizon="year").yearly()


def test_rates_of_unknown_horizon_are_not_averaged_silently():
    with pytest.warns(cr.DataWarning, match="takes the quarterly rates as annualised"):
        cr.read(RATES, unit="fraction").yearly()


def test_the_command_line_has_it():
    printed = run_command("read", "example:quarterly", "--yearly").stdout
    expected = cr.read("example:quarterly").yearly().to_frame()["rate"]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(printed))["rate"], expected)
