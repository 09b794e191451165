import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import ndtri
from support import AR1, STATIC, fitted, one, yearly

import creditrho as cr
from creditrho.sampler.compiled.target import CompiledTarget
from creditrho.sampler.convergence import convergence
from creditrho.sampler.verdict import Verdict
from creditrho.theory import vasicek

COLUMNS = "sector,parameter,period,mean,sd,lower,median,upper,level,r_hat,ess_bulk,ess_tail"
TWO = {"a": [0.01, 0.03, 0.02, 0.005, 0.04, 0.012], "b": [np.nan, 0.1, 0.05, 0.2, 0.08, np.nan]}


def test_intervals(moving_fit):
    table = moving_fit.intervals(level=0.8)
    assert list(table)[:12] == COLUMNS.split(",")
    names = {"pd", "rho", "rho_total", "alpha0", "alpha1", "alpha2", "beta[hpi:growth:4]", "factor"}
    assert names <= set(table["parameter"])
    assert one(table, "period", sector="business", parameter="alpha1") == ""
    draws = moving_fit.draws("rho").sel(sector="business", period="2009Q1")
    row = table.query("sector == 'business' and parameter == 'rho' and period == '2009Q1'")
    expected = np.quantile(draws, [0.1, 0.5, 0.9])
    assert row[["lower", "median", "upper"]].to_numpy()[0] == pytest.approx(expected)
    with pytest.raises(cr.InputError, match="Did you mean 'rho'"):
        moving_fit.intervals("roh")
    with pytest.raises(cr.InputError, match=r"write 95% as 0\.95"):
        moving_fit.intervals(level=95)


def test_hdi_and_diagnostics_match_arviz(moodys_fit):
    table, draws = moodys_fit.intervals("rho", kind="hdi"), moodys_fit.draws("rho")
    expected = az.hdi(draws, prob=0.95).values
    assert table[["lower", "upper"]].to_numpy() == pytest.approx(expected)
    assert table["r_hat"].to_numpy() == pytest.approx(az.rhat(draws).values, abs=1e-6)
    assert table["ess_bulk"].to_numpy() == pytest.approx(az.ess(draws).values, rel=0.02)
    tail = az.ess(draws, method="tail", prob=(0.05, 0.95)).values
    assert table["ess_tail"].to_numpy() == pytest.approx(tail, rel=0.02)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_accepts_idata(static_fit, panel):
    idata = static_fit.idata
    assert len(az.summary(idata, var_names=["pd", "rho"])) == 6
    az.plot_trace(idata, var_names=["rho"])
    plt.close("all")
    draw = static_fit.posterior.isel(chain=0, draw=0)
    expected = vasicek.logpdf(panel.rates.to_numpy(), draw["pd"].values, draw["rho"].values)
    assert idata["log_likelihood"]["rate"].values[0, 0] == pytest.approx(expected.T.ravel())
    assert az.loo(idata).elpd == pytest.approx(expected.sum(), abs=20)


def test_reprs_escape_names(awkward_fit):
    assert "<b>x</b>" in repr(awkward_fit)
    assert "&lt;b&gt;x&lt;/b&gt;" in awkward_fit._repr_html_()


def test_posterior_predictive_has_the_datas_spread(static_fit, awkward_fit, joint_fit, panel):
    probits = ndtri(static_fit.posterior_predictive()["rate"].values)
    assert probits.std(axis=(0, 1, 3)) == pytest.approx(ndtri(panel.rates).std(), rel=0.03)
    assert (awkward_fit.posterior_predictive()["defaults"] % 1 == 0).all()
    first, second = (
        ndtri(joint_fit.posterior_predictive()["rate"].values[:, :, :2, 0]).reshape(-1, 2).T
    )
    expected = joint_fit.draws("factor_correlation").values[:, :, 0, 1].mean()
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(expected, abs=0.05)


def test_draws_depend_on_the_seed_and_not_on_other_sectors():
    history = yearly(**TWO)
    both, alone = fitted(STATIC, history, 5), fitted(STATIC, history.select("b"), 5)
    assert both.posterior.sel(sector=["b"]).equals(alone.posterior)
    assert not fitted(STATIC, history, 6).posterior.equals(both.posterior)
    periods = both.intervals("factor").query("sector == 'b'")["period"]
    assert periods.tolist() == ["2001", "2002", "2003", "2004"]


def test_a_sector_of_zeros_is_left_out_until_it_has_a_floor():
    history = yearly(a=TWO["a"], b=[0.0] * 6)
    with pytest.warns(cr.DataWarning, match="Left out: b.*floor"):
        assert STATIC.fit(history, seed=1, time_limit=100).sectors == ["a"]
    assert fitted(cr.Model(floor=0.001), history).sectors == ["a", "b"]


def test_an_autocorrelated_factor_is_warned_of():
    history = AR1.simulate({"pd": 0.01, "rho": 0.1, "theta": 0.9}, 80, seed=0)
    with pytest.warns(cr.AutocorrelationWarning, match="factor=AR1"):
        STATIC.fit(history, seed=1, time_limit=100)


def test_a_miss_is_retried_and_then_flagged():
    with pytest.warns(cr.ConvergenceWarning, match="ESS .* is below 400"):
        fit = STATIC.fit(yearly(a=TWO["a"]), seed=1, draws=30, time_limit=100)
    assert (fit.passed, one(fit.verdicts, "attempts")) == (False, 3)
    assert set(fit.intervals()["verdict"]) == {"failed"}
    assert "failed" in repr(fit)


def test_one_sector_that_cannot_be_sampled_does_not_lose_the_other(monkeypatch):
    real = CompiledTarget.run_nuts

    def run_nuts(target, *arguments):
        if target.latent_size:
            raise cr.SamplingError("NUTS stopped.")
        return real(target, *arguments)

    monkeypatch.setattr(CompiledTarget, "run_nuts", run_nuts)
    with pytest.warns(cr.ConvergenceWarning, match="NUTS stopped"):
        fit = STATIC.fit(yearly(b=[0, *TWO["a"][1:]], a=TWO["a"]), seed=1, time_limit=100)
    assert (fit.sectors, fit.passed) == (["a"], False)


def test_the_time_limit_stops_a_run(panel):
    with pytest.raises(cr.SamplingError, match="time limit"):
        AR1.fit(panel.select("business"), seed=1, draws=500_000, time_limit=0.05)


def test_verdicts_catch_stuck_chains_and_divergences():
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    good, stuck = convergence(draws), convergence(draws + np.array([[1], [0], [0], [0]]))
    assert Verdict.judge({"x": good}, 20, 4000, 4).verdict == "passed"
    assert "21 of 4000" in Verdict.judge({"x": good}, 21, 4000, 4).reason
    assert "R-hat" in Verdict.judge({"x": good, "y": stuck}, 0, 4000, 4).reason


@pytest.mark.parametrize(
    ("grade", "floor", "message"),
    [
        ("Aa", None, "nearly all rates are zero"),
        ("Baa", 0.05, "above most of the positive rates"),
        ("Baa", {"baa": 0.001}, "name no such sector"),
    ],
)
def test_a_floor_that_decides_the_result_is_warned_of(grade, floor, message):
    with pytest.warns(cr.CreditRhoWarning) as caught:
        cr.Model(floor=floor, obligors="large").fit(
            cr.datasets.moodys().select(grade), seed=1, time_limit=60
        )
    assert any(message in str(each.message) for each in caught)


def test_asking_for_a_sector_that_was_left_out_gives_the_reason(moodys_fit):
    with pytest.raises(cr.InputError, match=r"no draws for 'Aaa'.*number of obligors"):
        cr.compare_sectors(moodys_fit, sectors=["Aaa", "B"])
