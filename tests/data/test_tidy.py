"""Histories from tidy frames, whose names are never read."""

import numpy as np
import pandas as pd
import pytest
from support import CASES, STATIC

import creditrho as cr

YEARS = [2020, 2018, 2021]
RATES = pd.DataFrame({"SE": [0.02, 0.01, 0.03], "GDP growth": 0.5, 7: np.nan}, YEARS)
DEFAULTS = pd.DataFrame({"a": [1, 0, 2], "b": [0, 3, 1]}, YEARS)


def test_every_column_is_a_sector_and_absent_periods_are_gaps():
    history = cr.History.from_rates(RATES)
    assert history.sectors == ["SE", "GDP growth", "7"]
    assert history.periods.astype(str).tolist() == ["2018", "2019", "2020", "2021"]
    np.testing.assert_array_equal(history.rates["SE"], [0.01, np.nan, 0.02, 0.03])
    assert cr.History.from_rates(RATES["SE"].rename(None)).sectors == ["portfolio"]


def test_counts_are_matched_by_their_labels():
    obligors = pd.DataFrame({"b": [30, 0, 10], "a": [4, 10, 20]}, [2018, 2020, 2021])
    history = cr.History.from_counts(DEFAULTS, obligors)
    np.testing.assert_array_equal(
        history.rates, [[0, 0.1], [np.nan] * 2, [0.1, np.nan], [0.1, 0.1]]
    )
    assert history.digest() == cr.read(history.to_frame()).digest()


def test_quarters_need_their_horizon():
    defaults = pd.Series([1, 2, 3], ["2020Q1", "2020Q2", "2020Q3"])
    with pytest.raises(cr.InputError, match="horizon is not given"):
        cr.History.from_counts(defaults, defaults + 99)
    assert cr.History.from_counts(defaults, defaults + 99, horizon="year").overlaps
    assert not cr.History.from_counts(defaults, defaults + 99, horizon="period").overlaps


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (RATES * 100, "rate of 'GDP growth' in 2018 is 50. Give fractions"),
        (RATES.reset_index(drop=True), "0 in its index, which is no period"),
        (RATES.set_axis([2018, 2018, 2019]), "period 2018 more than once"),
        (RATES.set_axis(["2018", "2019Q1", "2020"]), "all of one kind"),
        (RATES.set_axis(pd.date_range("2018", periods=3)), "to_period"),
        (RATES.set_axis(["2008/09", "2009/10", "2010/11"]), "'2008/09' in its index"),
        (RATES.assign(SE="2%"), "'SE' holds str"),
        (RATES.assign(SE=np.inf), "is inf"),
        (RATES * np.nan, "Every value is missing"),
        ("rates.csv", "use read"),
    ],
)
def test_faulty_rates(frame, message):
    with pytest.raises(cr.InputError, match=message):
        cr.History.from_rates(frame)


@pytest.mark.parametrize(
    ("defaults", "message"),
    [
        (DEFAULTS * 5, "defaults of 'b' in 2018 is 15. That is more than the obligors"),
        (DEFAULTS / 2, "whole number"),
        (-DEFAULTS, "whole number"),
        (DEFAULTS.replace(0, np.nan), "is missing. Write 0"),
        (DEFAULTS[["a"]], "Only one of defaults and obligors has b"),
    ],
)
def test_faulty_counts(defaults, message):
    with pytest.raises(cr.InputError, match=message):
        cr.History.from_counts(defaults, DEFAULTS * 0 + 10)


def test_the_reader_warns_of_sectors_that_it_leaves_out_even_inside_a_fit():
    frame = pd.read_csv(CASES / "countries.csv")
    with pytest.warns(cr.CreditRhoWarning) as caught:
        fit = STATIC.fit(frame, seed=1, time_limit=100)
    assert any("may be sectors: SE, HI, Tech growth" in str(each.message) for each in caught)
    assert "SE, HI" in fit.cautions.of_kind("reading")[0].wording
    assert len(cr.read(frame, columns={"rate": list(frame)[1:]}).sectors) == 5
