"""The average over a span, reference rates, and priors from long histories."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import ndtr, ndtri
from support import AR1, fitted, one, quietly, run_command, yearly

import creditrho as cr
from creditrho.analysis import learn_priors, long_run_average
from creditrho.reading.macro.read import macro_for_terms

pytestmark = pytest.mark.filterwarnings("ignore:The long-run average of .* were observed")

YEARS = pd.period_range("1990", "2019", freq="Y")
CYCLE = np.sin(np.arange(30) / 2) + np.random.default_rng(0).normal(0, 0.3, 30)
REFERENCE = pd.Series(ndtr(-2 + 0.3 * CYCLE), YEARS)
OWN = pd.Series(ndtr(ndtri(REFERENCE) - 0.3 + np.random.default_rng(1).normal(0, 0.03, 30)), YEARS)
WITH_REFERENCE = cr.Model(
    threshold=cr.Macro(["market:probit:0"]), factor=cr.AR1(), priors="empirical"
)


def known(theta, rates=(0.05, 0.1, 0.02)):
    """A fit whose 40,000 draws all have a PD of 5% and a rho of 10%."""
    values = {"pd": 0.05, "rho": 0.1, "theta": theta}
    draws = xr.Dataset({n: (("chain", "draw"), np.full((4, 10_000), v)) for n, v in values.items()})
    with quietly():
        return cr.from_pymc(xr.DataTree.from_dict({"posterior": draws}), yearly(a=rates), model=AR1)


@pytest.mark.parametrize(
    ("theta", "sd"), [(0, 0.007787), (0.5, 0.012685), (0.7, 0.016740), (0.9, 0.025379)]
)
@pytest.mark.parametrize("start", [1900, 2100])
def test_far_from_the_data_the_average_has_its_closed_form(theta, sd, start):
    row = long_run_average(known(theta), start=start, end=start + 19).iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((0.05, sd), rel=0.02)


@pytest.mark.parametrize(("year", "neighbour"), [(1999, 0.05), (2003, 0.02)])
def test_the_next_year_and_the_one_before_follow_their_neighbour(year, neighbour):
    factor = (ndtri(0.05) - np.sqrt(0.9) * ndtri(neighbour)) / np.sqrt(0.1)
    expected = ndtr((ndtri(0.05) - np.sqrt(0.1) * 0.7 * factor) / np.sqrt(1 - 0.1 * 0.49))
    found = long_run_average(known(0.7), start=year, end=year)
    assert one(found, "mean") == pytest.approx(expected, rel=0.01)


def test_observed_years_enter_as_they_are():
    row = long_run_average(known(0.7)).iloc[0]
    assert row[["lower", "upper", "observed_mean"]].tolist() == pytest.approx([0.17 / 3] * 3)


@pytest.mark.study
def test_the_intervals_hold_simulated_truth():
    rng, model = (
        np.random.default_rng(2),
        cr.Model(factor=cr.AR1(), priors="empirical", obligors="large"),
    )
    priors = {n: p.to_scipy().rvs(40, random_state=rng) for n, p in model.effective_priors.items()}
    rho = priors["loading"] ** 2 / (1 + priors["loading"] ** 2)
    truths = pd.DataFrame({"pd": ndtr(priors["h"]), "rho": rho, "theta": priors["yearly_theta"]})
    whole = model.simulate(truths.rename(str).to_dict("index"), 25, seed=1)
    rows = long_run_average(fitted(model, whole.select(start=2009, end=2015)), start=2000, end=2024)
    means = whole.rates.mean().to_numpy()
    assert ((rows["lower"] <= means) & (means <= rows["upper"])).sum() >= 35


@pytest.fixture(scope="module")
def referenced():
    return fitted(
        WITH_REFERENCE, OWN["2005":"2011"].rename("own"), macro=(100 * REFERENCE).rename("market")
    )


def test_a_reference_places_a_short_history_in_the_cycle(referenced, tmp_path):
    referenced.save(tmp_path / "fit.nc")
    printed = run_command("long-run", tmp_path, "--start", 1990, "--end", 2019).stdout
    row = pd.read_csv(io.StringIO(printed)).iloc[0]
    assert list(row.index[:8]) == [
        "sector",
        "parameter",
        "mean",
        "sd",
        "lower",
        "median",
        "upper",
        "level",
    ]
    assert row["lower"] < OWN.mean() < row["upper"] < 2.5 * row["lower"]
    assert row["observed_mean"] == pytest.approx(OWN["2005":"2011"].mean())
    assert row["conservative_pd"] == pytest.approx(row["median"] + row["margin"])
    assert one(referenced.intervals("beta")) == pytest.approx(1, abs=0.2)
    with pytest.raises(cr.InputError, match="no value for 1985–1989"):
        long_run_average(referenced, start=1985)


def test_the_figure(referenced):
    ax = cr.plot.long_run_average(referenced, start=1990, end=2019, ax=Figure().subplots())
    median = one(long_run_average(referenced, start=1990, end=2019))
    assert ax.lines[-1].get_ydata()[0] == pytest.approx(median)
    assert [text.get_text().split("\n")[0] for text in ax.get_legend().texts] == [
        "observed",
        "filled in",
        "average",
    ]


def test_a_references_slope_has_its_prior_per_unit():
    drawn = WITH_REFERENCE.prior_predictive(
        OWN.rename("a"), macro=REFERENCE.rename("market"), seed=1
    )
    beta = drawn["prior"]["beta"]
    assert (beta.mean(), beta.std()) == pytest.approx((1, 0.5), abs=0.05)


def test_a_reference_follows_the_unit_rules(file):
    def read(source):
        return macro_for_terms(source, ["market:probit:0"], YEARS[:3])

    lines = "1990,0.25\n1991,0.5\n1992,0.4\n"
    for source in (
        file("year,market (%)\n" + lines),
        cr.read(file("year,market\n" + lines, "b.csv"), unit="percent"),
    ):
        assert read(read(source)).squeeze().tolist() == [0.0025, 0.005, 0.004]
    with pytest.raises(cr.InputError, match=r"fraction or a percentage.*in the header"):
        read(file("year,market\n" + lines))
    with pytest.raises(cr.InputError, match="no probit in 1992, where the rate is 0"):
        WITH_REFERENCE.fit(
            OWN.rename("a"), macro=REFERENCE.mask(YEARS == "1992", 0).rename("market")
        )


def test_other_sectors_of_a_joint_fit_fill_the_missing_years():
    short = OWN.where((YEARS >= "2005") & (YEARS <= "2014"))
    fit = fitted(cr.JointModel(), pd.DataFrame({"own": short, "market": REFERENCE}))
    row = long_run_average(fit).iloc[0]
    assert row["lower"] < OWN.mean() < row["upper"] < 1.3 * row["lower"]


def test_the_recursion_runs_only_forwards(moving_fit):
    with pytest.raises(cr.InputError, match="cannot be run backwards"):
        long_run_average(moving_fit, start=1980)
    assert len(long_run_average(moving_fit, start=2000)) == 3


def test_empirical_priors_carry_to_quarters_and_can_be_replaced(tmp_path):
    model = cr.Model(factor=cr.AR1(), priors="empirical")
    quarterly = model.priors_for(pd.period_range("2000Q1", periods=4, freq="Q"))["theta"].to_scipy()
    yearly_law, shares = model.effective_priors["yearly_theta"].to_scipy(), [0.025, 0.5, 0.975]
    assert quarterly.ppf(shares) ** 4 == pytest.approx(yearly_law.ppf(shares), abs=0.005)
    changed = replace(model, priors={"base": "empirical", "theta": "Beta(2, 2)"})
    assert changed.effective_priors["loading"] == model.effective_priors["loading"]
    assert "yearly_theta" not in changed.effective_priors
    changed.save(tmp_path / "model.toml")
    assert cr.load_model(tmp_path / "model.toml") == changed
    assert "theta" not in str(cr.Model(priors="empirical").effective_priors)


def test_priors_learnt_from_long_histories_centre_on_their_truth():
    truth = {name: {"pd": 0.02, "rho": 0.1, "theta": 0.8} for name in "abc"}
    quarters = pd.period_range("1950Q1", periods=300, freq="Q")
    priors = learn_priors(fitted(AR1, AR1.simulate(truth, quarters, seed=1)))
    assert priors["loading"].to_scipy().median() == pytest.approx(1 / 3, rel=0.15)
    assert stats.beta(*priors["yearly_theta"].values).mean() == pytest.approx(0.8**4, abs=0.1)
    assert cr.Model(factor=cr.AR1(), priors=priors).effective_priors.keys() >= priors.keys()


@pytest.mark.study
def test_a_joint_model_with_a_macro_threshold(panel, macro, tmp_path):
    threshold, history = cr.Macro(["gdp:growth:4"]), panel.select(start=2005)
    joint = fitted(cr.JointModel(threshold=threshold), history, macro=macro.loc["2005":])
    joint.save(tmp_path / "fit.nc")
    assert joint.passed
    assert cr.load(tmp_path).model == joint.model
    alone = fitted(cr.Model(threshold=threshold), history, macro=macro.loc["2005":])
    for name in ("beta", "pd_mean"):
        own, expected = joint.intervals(name), alone.intervals(name)
        assert (abs(own["median"] - expected["median"]) < expected["sd"]).all()
    future = pd.period_range(macro.index[-1] + 1, periods=8)
    paths = {
        n: pd.DataFrame({"gdp": macro["gdp"].iloc[-1] * g ** np.arange(1, 9)}, future)
        for n, g in (("up", 1.005), ("down", 0.995))
    }
    book = pd.DataFrame(
        {"sector": joint.sectors, "exposure_class": "bank", "ead": 1, "lgd": 0.4, "pd": 0.01}
    )
    with quietly():
        means = (
            cr.forecast(joint, scenario=paths)
            .query("parameter == 'mean_rate'")
            .groupby("scenario")["mean"]
            .sum()
        )
        assert len(cr.analysis.simulate_capital(book, joint, diversified=True).effects) > 1
        cr.report(joint, tmp_path / "report.html")
    assert means["down"] > means["up"]
    assert joint.idata["posterior_predictive"]["rate"].notnull().all()
