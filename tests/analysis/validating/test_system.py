"""The back-test of all grades together, and how well their PDs rank."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri
from support import quietly

import creditrho as cr

PDS = {"A": 0.002, "B": 0.008, "C": 0.025}


def system(defaults, pds=PDS, obligors=(1200, 800, 450), **options):
    defaults = pd.DataFrame(np.atleast_2d(defaults), columns=list(pds)).rename(lambda t: 2000 + t)
    long = pd.concat(
        {"defaults": defaults.stack(), "obligors": (0 * defaults + list(obligors)).stack()}, axis=1
    )
    table = cr.validate(long.dropna().rename_axis(["year", "sector"]).reset_index(), pds, **options)
    return table[table["test"] == "system"]


@pytest.mark.parametrize(
    ("defaults", "rho", "expected"),
    [
        ([3, 9, 14], 0, 0.112533),
        ([3, 9, 14], 0.12, 0.258578),
        ([10, 30, 50], {"A": 0.22, "B": 0.2, "C": 0.15}, 0.028732),
    ],
)
def test_one_period_has_the_value_of_an_independent_integral(defaults, rho, expected):
    rows = system(defaults, rho=rho)
    assert rows[["sector", "period"]].to_numpy().tolist() == [["", "2000"], ["", ""]]
    assert rows["p_value"].tolist() == pytest.approx([expected] * 2, abs=1e-5)


@pytest.mark.parametrize("rho", [0, 0.15])
def test_many_grades_match_an_exact_convolution(rho):
    pds, sizes = np.geomspace(0.0005, 0.4, 12), np.geomspace(300, 6, 12).round()
    defaults, factors = np.ceil(1.5 * pds * sizes), np.linspace(-8, 8, 321)
    tails = []
    for factor in factors:
        masses, rates = [1.0], ndtr((ndtri(pds) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
        for size, rate in zip(sizes, rates, strict=True):
            masses = np.convolve(masses, stats.binom.pmf(np.arange(size + 1), size, rate))
        tails.append(masses[int(defaults.sum()) :].sum())
    given = {f"R{k}": value for k, value in enumerate(pds)}
    found = system(defaults, given, sizes, rho=rho)["p_value"].iloc[0]
    assert found == pytest.approx(np.average(tails, weights=stats.norm.pdf(factors)), rel=0.02)


def test_all_periods_of_a_ragged_history_match_a_simulation():
    defaults, rng = np.array([[3, 9, 14], [np.nan, 20, 30], [6, 12, 25]]), np.random.default_rng(0)
    factors = rng.multivariate_normal(
        np.zeros(3), 0.5 ** abs(np.subtract.outer(*[np.arange(3)] * 2)), 400_000
    )
    rates = ndtr((ndtri(list(PDS.values())) - np.sqrt(0.12) * factors[..., None]) / np.sqrt(0.88))
    totals = rng.binomial(np.isfinite(defaults) * [1200, 800, 450], rates).sum(axis=(1, 2))
    found = system(defaults, rho=0.12, theta=0.5).iloc[-1]
    assert found["p_value"] == pytest.approx((totals >= 119).mean(), rel=0.02)
    assert found["critical"] == pytest.approx(np.quantile(totals, 0.95) + 1, abs=1)
    assert found["jeffreys_p_value"] == pytest.approx(
        stats.beta.cdf(found["pd"], 119.5, found["obligors"] - 118.5)
    )


def test_the_area_and_its_interval_are_those_of_the_obligors_one_by_one():
    row = system([3, 9, 14], rho=0.1).iloc[0]
    bad, good = np.repeat([0, 1, 2], [3, 9, 14]), np.repeat([0, 1, 2], [1197, 791, 436])
    wins = (1 + np.sign(bad[:, None] - good)) / 2
    sd = np.sqrt(
        wins.mean(axis=1).var(ddof=1) / len(bad) + wins.mean(axis=0).var(ddof=1) / len(good)
    )
    assert row["auc"] == pytest.approx(0.745938, abs=1e-6)
    reach = np.log(row["auc_upper"] / (1 - row["auc_upper"]) * (1 - row["auc"]) / row["auc"])
    assert reach * row["auc"] * (1 - row["auc"]) == pytest.approx(1.959964 * sd)
    with quietly():
        assert system([0, 0, 0], rho=0.1)["auc"].isna().all()


def test_pds_out_of_order_are_said_to_be():
    with pytest.warns(cr.DataWarning, match="BBB has a higher PD than BB"):
        system([3, 9, 14], {"A": 0.002, "BBB": 0.025, "BB": 0.008}, rho=0.1)
    with pytest.warns(cr.DataWarning, match="good defaulted more often than weak"):
        system([3, 60, 4], {"strong": 0.002, "good": 0.008, "weak": 0.025}, rho=0.1)


@pytest.mark.slow
def test_a_fit_supplies_the_systems_rho(migration_fit):
    table = cr.validate(migration_fit.history, "example:pds", fit=migration_fit)
    whole = table.query("period == '' and test in ('system', 'vasicek')").set_index("sector")
    assert whole["rho"].drop("").min() < whole.loc["", "rho"] < whole["rho"].drop("").max()
    assert cr.plot.validation(table).get_title("left").startswith("All grades together")
