"""Sectors that move together: their ties over a year, shared slopes, and books on one factor."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from sectors_together import GRADES, textbook
from support import AR1, ROOT, fitted, quietly, slow_except, sp_counts

import creditrho as cr


@pytest.fixture(scope="module")
def lagging():
    """Two sectors with the same shocks, which reach the second half a year later."""
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=122)
    cycle = pd.Series(shocks).ewm(alpha=0.1, adjust=False).mean().to_numpy()[20:]
    rates = {"a": ndtr(cycle[2:] - 2.3), "b": ndtr(cycle[:-2] - 2.3 + rng.normal(0, 0.02, 100))}
    quarters = pd.period_range("1991Q1", periods=100, freq="Q")
    return cr.History.from_rates(pd.DataFrame(rates, quarters), horizon="year")


def test_a_tie_that_the_quarters_hide_gets_a_caution_which_reaches_the_totals(lagging):
    fit = fitted(cr.JointModel(factor=cr.AR1(), theta="shared"), lagging, draws=500)
    (pair,) = fit.cautions.of_kind("pair")
    changes = ndtri(lagging.rates.rolling(4).mean()).diff(4)
    assert pair.figures["observed"] == pytest.approx(changes.corr().loc["a", "b"])
    assert "a and b" in pair.wording
    assert "yearly()" in pair.remedy
    with pytest.warns(cr.MisfitWarning, match="do not move together"):
        table = cr.forecast(fit, exposures={"a": 1, "b": 1})
    assert table.query("sector == 'total'")["cautions"].str.contains("pair").all()
    book = pd.DataFrame({"sector": ["a", "b"], "ead": 1, "lgd": 0.4, "pd": 0.01})
    with pytest.warns(cr.CreditRhoWarning) as said:
        cr.analysis.simulate_capital(
            book.assign(exposure_class="corporate"), fit, diversified=True, scenarios=100_000
        )
    assert any("do not move together" in str(each.message) for each in said)
    older = replace(fit, findings=fit.cautions.without("pair"), has_older_findings=True)
    assert older.cautions.of_kind("pair") == (pair,)


def test_a_right_joint_model_gets_none(joint_fit):
    assert not joint_fit.cautions.of_kind("pair", "lockstep")


def test_separate_fits_are_tied_at_the_horizon_of_their_total(lagging):
    fit, ties = fitted(AR1, lagging), {}
    for horizon in (1, 8):
        sums = cr.analysis.forecast_paths(fit, horizon)["rate"].sum("period").values[0]
        ties[horizon] = pd.DataFrame(sums.T).corr("spearman").iloc[0, 1]
    # Sums of 8 shocks that are 2 periods apart have 6 in common.
    assert ties == pytest.approx({1: 0, 8: 0.75}, abs=0.15)


def test_shared_slopes_keep_grades_in_order_and_own_ones_get_a_caution(tmp_path):
    years = pd.period_range("2000", periods=20, freq="Y")
    growth = pd.DataFrame({"growth": np.random.default_rng(0).normal(size=20)}, years)
    rates = ndtr(ndtri([0.02, 0.05, 0.2]) - 0.2 * growth.to_numpy() * [0, 1, 1])
    defaults = pd.DataFrame((rates * [1, 800, 800]).round(), years, ["AAA", "BB", "B"])
    history = cr.History.from_counts(defaults, 0 * defaults + [100, 800, 800])
    slump = pd.DataFrame({"growth": [-4.0]}, years[-1:] + 1)
    model = cr.load_model("grades", covariates=["growth:level:0"])
    fit = fitted(model, history, macro=growth, draws=300, chains=1, tune=200)
    slopes = fit.draws("beta").values
    assert (slopes == slopes[:, :, :1]).all()
    assert np.median(slopes) == pytest.approx(-0.2, abs=0.03)
    assert "pooled[beta_per_sd_0]" in fit.idata.posterior
    fit.save(tmp_path / "fit.nc")
    assert cr.load(tmp_path / "fit.nc").model == model
    with quietly():
        table = cr.forecast(fit, scenario=slump)
    assert table.query("parameter == 'rate'")["mean"].is_monotonic_increasing
    assert not table.attrs["cautions"].of_kind("grade order")
    steep = fit.posterior.assign(beta=fit.posterior["beta"] * np.array([[5], [1], [1]]))
    with pytest.warns(cr.CreditRhoWarning) as said:
        cr.forecast(replace(fit, posterior=steep), scenario=slump)
    assert any("than a worse one: AAA at" in str(each.message) for each in said)


def test_what_an_earlier_release_saved_keeps_its_own_slopes(file):
    assert cr.MigrationModel().pool_slopes
    assert not cr.load(ROOT / "tests" / "fixtures" / "format_3" / "migration.nc").model.pool_slopes
    assert not cr.load_model(file("[joint]\nmigration = true", "model.toml")).pool_slopes


@pytest.mark.slow
@pytest.mark.parametrize(
    "obligors", slow_except([8, 20_000, 10**6], 20_000, mark=pytest.mark.study)
)
def test_the_textbook_book_samples(obligors):
    fit = fitted(GRADES, textbook(obligors, 0))
    assert fit.passed
    assert fit.verdicts["attempts"].max() <= 2
    is_tied = fit.intervals("global_loading")["median"].min() > 0.95
    assert is_tied == bool(fit.cautions.of_kind("lockstep")) == (obligors > 8)


@pytest.mark.study
def test_the_joint_recursion_samples_on_real_counts():
    fit = fitted(cr.load_model("joint", window=1), sp_counts())
    assert fit.passed
    assert fit.verdicts["attempts"].max() <= 2
