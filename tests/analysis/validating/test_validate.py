"""Back-tests of given PDs."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri
from support import AR1, counted, fitted, one, quietly, run_command

import creditrho as cr


def table(defaults, obligors, sector="a", first=2000):
    years = first + np.arange(len(defaults))
    return pd.DataFrame(
        {"year": years, "sector": sector, "defaults": defaults, "obligors": obligors}
    )


def together(rows, column="p_value", test="vasicek", **labels):
    return one(rows, column, period="", test=test, **labels)


@pytest.mark.parametrize(
    ("size", "count", "pd", "expected"),
    [
        (100, 3, 0.01, [0.119633, 0.039325, 0.079373]),
        (10_000, 250, 0.02, [0.268475, 0.000280, 0.000317]),
        (10**6, 30_000, 0.02, [0.201743, 0, 0]),
    ],
)
def test_one_period_is_enough(size, count, pd, expected):
    rows = cr.validate(table([count], size), pd=pd, rho=0.12)
    assert rows["test"].tolist() == ["vasicek", "jeffreys", "binomial"] * 2
    assert rows["period"].tolist() == ["2000"] * 3 + [""] * 3
    assert rows["p_value"].tolist() == pytest.approx(expected * 2, abs=1e-6)


def test_lights_change_at_the_critical_counts():
    rows = cr.validate(table([0, 48, 49, 400], 1000), 0.01, rho=0.1, level=0.99)
    own = rows.query("test == 'vasicek' and period != ''")
    assert own["critical"].tolist() == [49] * 4
    assert own["light"].tolist() == ["green", "green", "amber", "red"]
    assert ((rows["p_value"] <= 0.01) == (rows["light"] != "green")).all()
    assert ((rows["p_value"] <= 0.001) == (rows["light"] == "red")).all()


def test_false_alarms_are_at_most_nominal_where_jeffreys_fails():
    rng, sizes = np.random.default_rng(5), np.array([3000, 5000, 4000, 8000, 20_000])
    pds = np.array([0.01, 0.02, 0.015, 0.01, 0.012])
    links = 0.6 ** np.abs(np.subtract.outer(range(5), range(5)))
    factors = rng.multivariate_normal(np.zeros(5), links, 200_000)
    counts = rng.binomial(sizes, ndtr((ndtri(pds) - np.sqrt(0.12) * factors) / np.sqrt(0.88)))
    given = {"a": dict(zip(range(2000, 2005), pds, strict=True))}
    rows = cr.validate(table([50, 300, 60, 80, 500], sizes), given, rho=0.12, theta=0.6)
    sums = counts.sum(axis=1)
    assert (sums >= together(rows, "critical")).mean() == pytest.approx(0.05, abs=0.0015)
    assert (sums >= together(rows, "critical_red")).mean() == pytest.approx(0.001, abs=0.0002)
    assert (sums >= 990).mean() == pytest.approx(together(rows), rel=0.03)
    assert (sums >= together(rows, "critical", "jeffreys")).mean() > 0.3
    yearly = rows.query("test == 'vasicek' and period != ''")["critical"].to_numpy()
    assert (counts >= yearly).mean(axis=0) == pytest.approx(0.05, abs=0.002)


def test_a_fits_uncertainty_is_mixed_in():
    history = counted([12, 30, 61, 25, 9, 14, 20], 1500)
    fit, rng = fitted(AR1, history), np.random.default_rng(2)
    rho, theta = (np.tile(fit.draws(name).values.ravel(), 100) for name in ("rho", "theta"))
    factor, counts = rng.normal(size=len(rho)), []
    for _ in range(7):
        factor = theta * factor + np.sqrt(1 - theta**2) * rng.normal(size=len(rho))
        counts.append(
            rng.binomial(1500, ndtr((ndtri(0.006) - np.sqrt(rho) * factor) / np.sqrt(1 - rho)))
        )
    rows = cr.validate(history, 0.006, fit=fit)
    assert together(rows) == pytest.approx((np.sum(counts, axis=0) >= 171).mean(), rel=0.04)
    worst = one(rows, "p_value", period="2002", test="vasicek")
    assert worst == pytest.approx((np.array(counts) >= 61).mean(), rel=0.04)
    assert set(rows["verdict"]) == {"passed"}
    assert cr.plot.validation(rows).get_title("left").startswith("a: ")


def test_a_class_gives_basels_correlation_at_each_pd():
    rows = cr.validate(table([5, 9], 500), {"a": {2000: 0.01, 2001: 0.03}}, rho="corporate")
    found = rows.query("test == 'vasicek' and period != ''")["rho"]
    assert found.tolist() == pytest.approx([0.19278, 0.14678], abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "grade,pd\nA,0.005\nB,0.02\nD,1\n",
        "Master scale\nRating;PD min;PD (%);PD max\nA;0,1;0,5;1\nB;1;2;4\n",
        "period,sector,pd\n2000,A,0.5%\n2000,B,2%\n2001,A,0.5%\n2001,B,2%\n",
        "year,A,B\n2000,0.005,0.02\n2001,0.005,0.02\n",
    ],
)
def test_tables_of_pds(text, file):
    data = pd.concat([table([3, 4], 500, "A"), table([9, 12], 400, "B")])
    expected = cr.validate(data, {"A": 0.005, "B": 0.02}, rho=0.1)
    pd.testing.assert_frame_equal(cr.validate(data, file(text), rho=0.1), expected)


def test_one_undated_table_may_hold_counts_and_pds(file):
    path = file("grade,pd,obligors,defaults\nA,0.01,100,3\nB,0.02,10000,250\n")
    result = run_command("validate", path, "--pd", path, "--rho", "12%")
    rows = pd.read_csv(io.StringIO(result.stdout)).query("test == 'vasicek' and period.isna()")
    assert rows["p_value"].tolist() == pytest.approx([0.119633, 0.268475], abs=1e-6)


def test_overlapping_cohorts_count_no_default_twice():
    quarters = pd.period_range("2000Q1", periods=9, freq="Q").astype(str)
    frame = pd.DataFrame({"period": quarters, "defaults": range(10, 19), "obligors": 1000})
    rows = cr.validate(cr.read(frame, horizon="year"), 0.01, rho=0.1, theta=0.9)
    yearly = cr.validate(table([10, 14, 18], 1000), 0.01, rho=0.1, theta=0.9**4)
    assert together(rows) == pytest.approx(together(yearly))
    with pytest.warns(cr.DataWarning, match="Divide a one-year PD by 4"):
        cr.validate(frame, 0.01, rho=0.1)


def test_a_pd_in_percent_is_noticed():
    with pytest.warns(cr.DataWarning, match="Check its unit"):
        cr.validate(table([4, 6], 1000), 0.5, rho=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pd": 2, "rho": 0.1}, "2% is 0.02"),
        ({"pd": 0.01}, "rho="),
        ({"pd": 0.01, "rho": 12}, "rho is 12"),
        ({"pd": 0.01, "rho": "corprate"}, "corporate"),
        ({"pd": 0.01, "rho": 0.1, "theta": 1}, "theta is 1"),
        ({"pd": {"b": 0.01}, "rho": 0.1}, "No PD is given for a"),
        ({"pd": {"a": {2000: 0.01}}, "rho": 0.1}, "in 2001"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(cr.InputError, match=message):
        cr.validate(table([4, 6], 1000), **options)


def test_rates_are_refused():
    with pytest.raises(cr.InputError, match="needs counts"), quietly():
        cr.validate("example:moodys", 0.01, rho=0.1)


def test_a_pool_too_small_to_reject_has_no_critical_count_within_it():
    rows = cr.validate(table([1], 1), 0.3, rho=0.1)
    assert together(rows) == pytest.approx(stats.binom.sf(0, 1, 0.3))
    assert together(rows, "critical") == 2


def test_pandas_objects_give_values_by_sector_or_period():
    data, by_year = table([3, 9], 500, "A"), pd.Series([0.01, 0.02], index=[2000, 2001])
    expected = cr.validate(data, {"A": by_year.to_dict()}, rho=0.1)
    for given in (by_year, pd.concat({"A": by_year})):
        assert cr.validate(data, given, rho=pd.Series({"A": 0.1})).equals(expected)
    assert cr.validate(data, pd.DataFrame({"PD12M": [0.01]}, ["A"]), rho=0.1)["pd"].eq(0.01).all()
    dated = pd.DataFrame({"date": ["2000-12-31", "2001-12-31"], "pd": 0.01})
    with pytest.warns(cr.DataWarning, match="label it 2001"):
        cr.validate(data, dated, rho=0.1)


def test_a_macro_fits_swings_bring_their_persistence():
    rng = np.random.default_rng(0)
    links = 0.75 ** np.abs(np.subtract.outer(range(80), range(80)))
    macro = pd.DataFrame(
        {"gap": rng.multivariate_normal(np.zeros(80), links)}, 2000 + np.arange(80)
    )
    model, truth = cr.Model(threshold=cr.Macro("gap:level:0")), {"pd": 0.01, "rho": 0.02}
    history = model.simulate(
        truth | {"beta[gap:level:0]": 0.3}, 80, obligors=5000, macro=macro, seed=1
    )
    rows = cr.validate(history.select(end=2004), 0.01, fit=fitted(model, history, macro=macro))
    share = macro["gap"].var() * 0.09 / (macro["gap"].var() * 0.09 + 0.02)
    assert together(rows, "theta") == pytest.approx(share * macro["gap"].autocorr(), abs=0.06)
