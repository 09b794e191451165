"""Most prudent bounds, and the estimators known from R's AssetCorr."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import ndtr, ndtri
from support import STATIC, counted, fitted, one, run_command, yearly

import creditrho as cr
from creditrho.classical.moments import moments

estimate = cr.classical.estimate


def grades(defaults, obligors=(100, 400, 300), years=1):
    rows = [
        (2000 + year, grade, count * (year == 0), size)
        for year in range(years)
        for grade, count, size in zip("ABC", defaults, obligors, strict=False)
    ]
    return pd.DataFrame(rows, columns=["year", "grade", "defaults", "obligors"])


@pytest.mark.parametrize(
    ("defaults", "rho", "years", "level", "percent"),
    [
        ((0, 2, 1), 0, 1, 0.9, [0.8332, 0.9519, 1.2903]),
        ((0, 0, 0), 0.12, 1, 0.99, [2.6563, 2.9203, 5.3026]),
        ((0, 2, 1), 0.12, 1, 0.9, [2.4910, 2.7617, 3.1813]),
        ((0, 0, 0), 0.12, 5, 0.99, [0.2843, 0.3185, 0.6556]),
    ],
)
def test_pluto_and_tasches_example(defaults, rho, years, level, percent):
    data = grades(defaults, years=years)
    rows = estimate(data, methods="most-prudent", rho=rho, theta=0.3, level=level)
    assert (100 * rows["upper"]).tolist() == pytest.approx(percent, abs=1e-4)


def test_an_open_pool_through_the_command(file):
    path = file(grades([20], [100], years=5).to_csv(index=False))
    options = ["--method", "most-prudent", "--rho", 0.12, "--theta", 0.3, "--level", 0.75]
    rows = pd.read_csv(io.StringIO(run_command("classical", path, *options).stdout))
    assert one(rows, "upper", parameter="pd") == pytest.approx(0.060560, abs=2e-6)
    assert "--rho" in run_command("classical", path, *options[:2], status=2).stderr


def test_grades_in_the_wrong_order_are_noticed():
    with pytest.warns(cr.DataWarning, match="best to worst"):
        estimate(grades((12, 2, 0)), methods="most-prudent", rho=0.1)


def test_the_posteriors_bound_stands_beside_it():
    fit = fitted(STATIC, counted([0, 1, 0, 2, 0], 400))
    rows = cr.analysis.beside_classical(fit, methods=["most-prudent"], rho=0.12, level=0.9)
    bounds = rows.query("kind == 'one-sided'").set_index("method")["upper"]
    assert bounds["posterior (static)"] == pytest.approx(np.quantile(fit.draws("pd"), 0.9))
    assert 0.5 < bounds["most-prudent"] / bounds["posterior (static)"] < 2


def test_mode_matching_puts_the_densitys_peak_at_the_samples():
    rates = [0.004, 0.0099, 0.01, 0.0101, 0.013, 0.03, 0.05, 0.07]
    rho = one(estimate(yearly(a=rates), methods="mode"), "estimate", parameter="rho")
    probit = np.linspace(-4, -1, 30_001)
    factor = (ndtri(np.mean(rates)) - np.sqrt(1 - rho) * probit) / np.sqrt(rho)
    assert ndtr(probit[np.argmax(probit**2 - factor**2)]) == pytest.approx(0.01, rel=0.01)


def test_frei_and_wunsch_by_numerical_derivatives():
    rates = np.array([0.01, 0.015, 0.03, 0.045, 0.035, 0.02, 0.008, 0.006, 0.012, 0.025])
    limit, squares = ndtri(rates.mean()), rates**2

    def root(moment):
        def both(rho):
            f = np.linspace(-9, 9, 2001)
            given = ndtr((limit - np.sqrt(rho) * f) / np.sqrt(1 - rho))
            return np.trapezoid(given**2 * stats.norm.pdf(f), f) - moment

        return optimize.brentq(both, 0, 0.9, xtol=1e-14)

    low, plain, high = (root(squares.mean() + step) for step in (-1e-6, 0, 1e-6))
    centred = squares - squares.mean()
    variance = (squares.var(ddof=1) + 2 * 0.9 * (centred[1:] @ centred[:-1]) / 10) / 10
    expected = plain - (low - 2 * plain + high) / 1e-12 * variance / 2
    rows = estimate(yearly(a=rates), methods="frei-wunsch", lags=1)
    assert one(rows, "estimate", parameter="rho") == pytest.approx(expected, rel=1e-3)
    assert expected > plain


@pytest.mark.study
def test_the_jackknife_and_the_bootstrap_match_plain_ones():
    rates = cr.read("example:moodys").rates["Ba"].to_numpy()

    def rho(values, **options):
        rows = estimate(yearly(a=values), methods="moments", **options)
        return rows.query("parameter == 'rho'")["estimate"].tolist()

    left_out = np.mean([rho(np.delete(rates, t), replicates=0) for t in range(32)])
    plain, jackknife = rho(rates, correction="jackknife")
    assert jackknife == pytest.approx(32 * plain - 31 * left_out)
    resampled = np.random.default_rng(0).choice(rates, (20_000, 32))
    bias = moments(resampled, None)[1].mean() - plain
    bootstrap = rho(rates, correction="bootstrap", replicates=20_000)[1]
    assert plain - bootstrap == pytest.approx(bias, abs=0.001)


def test_agency_grades_in_alphabetical_order_are_noticed():
    data = grades((0, 0, 1)).replace({"grade": {"B": "AA", "C": "BBB"}})
    with pytest.warns(cr.DataWarning, match="in the order AA, A, BBB"):
        estimate(data, methods="most-prudent", rho=0.1)
