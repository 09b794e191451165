"""Observed LGDs and recoveries, which must never be taken for each other."""

import numpy as np
import pandas as pd
import pytest
from support import STATIC, fitted, shared_file

import creditrho as cr
from creditrho.reading.lgds import read_lgds

YEARS = pd.period_range("2000", "2009", freq="Y")
ROWS = "2001,{}\n2002,{}\n2003,\n2004,{}\n"
LGDS = [np.nan, 0.3, 0.45, np.nan, 0.6, *[np.nan] * 5]


@pytest.mark.parametrize(
    ("top", "values"),
    [
        ("year,LGD", (0.3, 0.45, 0.6)),
        ("year,recovery_rate", (0.7, 0.55, 0.4)),
        ("year,Recovery rate (%)", (70, 55, 40)),
        ("year,BB+ loss given default", ("30%", "45%", "60%")),
        ("Recoveries by grade\nyear,BB+", (70, 55, 40)),
    ],
)
def test_each_way_to_say_it_gives_the_same_lgds(file, top, values):
    table = read_lgds(file(f"{top}\n{ROWS.format(*values)}"), ["BB+", "BB-"], YEARS)
    np.testing.assert_allclose(table["BB+"], LGDS)
    assert ("BB-" in table) == ("BB+" not in top)


@pytest.mark.parametrize("top", ["year,a", "LGDs and recoveries\nyear,a", "year,1 - recovery"])
def test_a_file_that_leaves_it_open_is_a_question(file, top):
    path = file(f"{top}\n{ROWS.format(0.7, 0.55, 0.4)}")
    with pytest.raises(cr.InputError, match="could hold LGDs or recovery rates"):
        read_lgds(path, ["a"], YEARS)
    np.testing.assert_allclose(read_lgds(path, ["a"], YEARS, "recovery")["a"], LGDS)


def test_a_frame_of_sectors_holds_lgds_and_years_serve_quarters():
    frame = pd.DataFrame({"a": LGDS, "gone": 0.5}, YEARS)
    with pytest.warns(cr.DataWarning, match="gone name no sector"):
        table = read_lgds(frame, ["a", "b"], pd.period_range("2000Q1", "2009Q4", freq="Q"))
    pd.testing.assert_frame_equal(table, frame[["a"]], check_names=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,LGD\n" + ROWS.format(0.3, 1, 0.6), "is 100% in 2002"),
        ("year,LGD\n" + ROWS.format(0.3, 45, 0.6), "a fraction or a percentage"),
        ("year,LGD\n" + ROWS.format(0.3, "", 0.6), "under 3 yearly values"),
        ("year,x LGD\n" + ROWS.format(0.3, 0.4, 0.6), "names a sector of the fit"),
        ("year,LGD,recovery\n" + ROWS.format(*["0.3,0.3"] * 3), "different LGDs"),
    ],
)
def test_bad_files_are_refused(file, text, message):
    with pytest.raises(cr.InputError, match=message):
        read_lgds(file(text), ["a", "b"], YEARS)


@pytest.mark.slow
def test_moodys_recoveries_give_the_reference_posterior():
    path = shared_file("data/moodys_recoveries_1983_2019.csv")
    rates = pd.read_csv(path, index_col="year")["default_rate_speculative"]
    fit = fitted(STATIC, cr.History.from_rates(rates)).with_lgd(path)
    found = fit.intervals(["lgd_mean", "lgd_slope", "lgd_noise"])[["lower", "median", "upper"]]
    expected = np.array([[0.526, 0.555, 0.583], [0.33, 0.595, 0.86], [0.178, 0.222, 0.286]])
    assert (abs(found - expected).max(axis=1) < 0.08 * np.ptp(expected, axis=1)).all()
    with pytest.warns(cr.DataWarning, match="fall when defaults rise"):
        fit.with_lgd(pd.read_csv(path, index_col="year")["recovery_rate"].rename(rates.name))
