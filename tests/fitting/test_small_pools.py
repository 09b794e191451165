"""Rates from pools whose size is given or inferred."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp, ndtr, ndtri
from support import AR1, ROOT, STATIC, counted, fitted, one, run_command, sp_counts, yearly

import creditrho as cr
from creditrho.model.preparation import prepare

DEFAULTS = np.array([3, 9, 14, 6, 2, 0, 4, 11, 19, 7, 0, 5])
RATES = yearly(a=DEFAULTS / 400)
# 2.5%, 50% and 97.5% of PD and of rho, in percent, and the median size; from a grid.
REFERENCE = {
    "A": ([0.0027, 0.0178, 0.0965], [0.02, 8.3, 54.1], 365),
    "Baa": ([0.0861, 0.173, 0.449], [4.4, 16.2, 39.3], 507),
    "Ba": ([0.830, 1.258, 2.052], [6.5, 13.6, 25.8], 317),
    "BBB": ([0.144, 0.242, 0.438], [0.02, 2.5, 18.3], 475),
    "CCC": ([13.9, 18.6, 24.2], [0.02, 5.3, 23.8], 17),
}


@pytest.fixture(scope="module")
def inferred():
    return fitted(STATIC, RATES)


@pytest.mark.parametrize("grade", REFERENCE)
def test_reference_posteriors(grade):
    is_moodys = grade in ("A", "Baa", "Ba")
    history = (
        cr.datasets.moodys() if is_moodys else cr.read(sp_counts().rates.round(4), unit="fraction")
    )
    fit, (*expected, size) = fitted(STATIC, history.select(grade)), REFERENCE[grade]
    for name, scale, points in zip(("pd", "rho"), (ndtri, np.sqrt), expected, strict=True):
        found, wanted = (
            scale(np.quantile(fit.draws(name), [0.025, 0.5, 0.975])),
            scale(np.array(points) / 100),
        )
        assert (np.abs(found - wanted) < np.array([0.15, 0.06, 0.15]) * np.ptp(wanted)).all()
    assert fit.draws("obligors").median() == pytest.approx(size, rel=0.1)
    assert fit.passed


def test_a_given_size_has_the_posterior_of_the_counts():
    given, counts = fitted(replace(AR1, obligors=400), RATES), fitted(AR1, counted(DEFAULTS, 400))
    for name in ("pd", "rho", "theta"):
        assert (given.draws(name) < counts.draws(name).median()).mean() == pytest.approx(
            0.5, abs=0.05
        )
    assert "400 given" in repr(given)


def test_the_pointwise_likelihood_matches_quadrature(inferred):
    first = inferred.posterior.isel(chain=0, draw=0, sector=0)
    pd, rho, size = (first[name].item() for name in ("pd", "rho", "obligors"))
    factor, k = np.linspace(-8, 8, 4001)[:, None], size * DEFAULTS / 400
    p = ndtr((ndtri(pd) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
    terms = k * np.log(p) + (size - k) * np.log1p(-p) + stats.norm.logpdf(factor) + np.log(0.004)
    ways = gammaln(size + 1) - gammaln(k + 1) - gammaln(size - k + 1) + (k > 0) * np.log(size)
    found = inferred.idata["log_likelihood"]["rate"].values[0, 0]
    np.testing.assert_allclose(found, logsumexp(terms, axis=0) + ways, atol=1e-4)


@pytest.mark.parametrize(
    ("rates", "options", "pool"),
    [
        ([0, 0.0061, 0.0122], {}, "inferred"),
        ([0, 0.01, 0.03], {}, "inferred"),
        ([1, 0.25, 0.5], {}, "inferred"),
        ([0.002, 0.0061, 0.0122], {}, "large"),
        ([0, 0.0002, 0.0122], {}, "large"),
        ([0, -0.001, 0.0122], {}, "large"),
        ([0, 0.0061, 0.0122], {"floor": 0.001}, "large"),
        ([0, 0.0061, 0.0122], {"obligors": {"b": 50}}, "inferred"),
        ([0.002, 0.0061, 0.0122], {"obligors": "infer"}, "inferred"),
        ([0, 0, 0], {"obligors": {"a": 50}}, "given"),
    ],
)
def test_when_a_size_is_inferred(rates, options, pool):
    assert prepare(cr.Model(**options), yearly(a=rates), "a", None).pool == pool


def test_scaled_rates_are_those_of_a_large_pool():
    assert prepare(STATIC, cr.read(RATES, lgd=0.5), "a", None).pool == "large"


@pytest.mark.study
def test_a_grade_that_never_defaulted_gets_a_posterior_from_its_size(tmp_path):
    options = [
        "--model",
        "static",
        "--sector",
        "Aaa",
        "--sector",
        "Aa",
        "--obligors",
        "Aaa=150",
        "--seed",
        "1",
    ]
    assert "150 given" in run_command("fit", "example:moodys", *options, "--out", tmp_path).stdout
    fit = cr.load(tmp_path)
    assert fit.verdicts["pool"].tolist() == ["given", "inferred"]
    assert fit.model.obligors == {"Aaa": 150}
    assert one(fit.intervals("pd"), sector="Aaa") < one(fit.intervals("pd"), sector="Aa") < 0.0005


def test_predictions_carry_the_pools_noise(inferred):
    assert (inferred.posterior_predictive()["rate"] == 0).mean() > 0.05
    own, large = cr.forecast(inferred), cr.forecast(inferred, obligors=10**9)
    assert one(own, "lower", parameter="rate") == 0 < one(large, "lower", parameter="rate")
    assert cr.analysis.backtest(inferred).forecasts["lower"].min() == 0
    assert np.isfinite(cr.compare_models([inferred, fitted(AR1, RATES)])["elpd"]).all()


def test_simulated_rates_are_whole_defaults():
    for model, extra in (
        (cr.Model(obligors=40), {}),
        (cr.Model(obligors="infer"), {"obligors": 40}),
    ):
        rates = model.simulate({"pd": 0.05, "rho": 0.1} | extra, 2000, seed=1).rates.to_numpy()
        np.testing.assert_allclose(40 * rates, np.rint(40 * rates))
        assert rates.mean() == pytest.approx(0.05, rel=0.06)


@pytest.mark.slow
def test_a_joint_model_of_given_inferred_and_large_pools():
    history = cr.datasets.moodys().select(["Aaa", "Baa", "Ba", "B"])
    fit = fitted(cr.JointModel(obligors={"Aaa": 150, "B": "large"}), history)
    assert fit.passed
    assert fit.verdicts["pool"].tolist() == ["given", "inferred", "inferred", "large"]
    assert one(fit.intervals("obligors"), sector="Baa") == pytest.approx(507, rel=0.15)
    assert one(fit.intervals("pd"), sector="Baa") == pytest.approx(0.00173, rel=0.2)


def test_a_fit_of_format_1_keeps_its_large_pools(tmp_path):
    fit = cr.load(ROOT / "tests/fixtures/format_1/static.nc")
    assert fit.model == cr.Model(obligors="large")
    again = fitted(fit.model, fit.history, seed=fit.seed, draws=20)
    assert again.verdicts["pool"].tolist() == ["large"] * 3
    fit.save(tmp_path / "fit.nc")
    assert cr.load(tmp_path / "fit.nc").model == fit.model


def test_format_2_opens():
    fit = cr.load(ROOT / "tests/fixtures/format_2/pools.nc")
    assert fit.model == cr.Model(obligors={"Aaa": 150})
    assert fit.verdicts["pool"].tolist() == ["given", "inferred"]
    assert len(cr.forecast(fit, paths=100)) == 14


@pytest.mark.slow
def test_a_fit_that_predicts_nothing_like_its_data_is_warned_of():
    history = cr.datasets.moodys().select("Aa")
    with pytest.warns(cr.CreditRhoWarning) as caught:
        cr.Model(factor=cr.AR1(), obligors="large").fit(history, seed=1, time_limit=100)
    assert any(w.category is cr.MisfitWarning and "mean rate" in str(w.message) for w in caught)
    assert not fitted(AR1, history).verdicts["misfit"].item()
    outlier = yearly(a=[*np.linspace(0.009, 0.011, 39), 0.06])
    assert "worst period" in fitted(STATIC, outlier).verdicts["misfit"].item()


@pytest.mark.parametrize(
    ("size", "history", "message"),
    [
        (0.5, RATES, "1 or more"),
        ("many", RATES, "1 or more"),
        (100, counted([1, 2, 3], 100), "has counts"),
        ("infer", yearly(a=[0.01, -0.001, 0.02]), "negative rates"),
        ("infer", yearly(a=[0, 0, 0]), "nothing shows the size"),
    ],
)
def test_faults(size, history, message):
    with pytest.raises(cr.InputError, match=message):
        cr.Model(obligors=size).fit(history)
