import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri
from support import (
    AR1,
    MACRO,
    ROOT,
    STATIC,
    counted,
    fed_history,
    fed_macro,
    one,
    shared_file,
    sp_counts,
    yearly,
)

import creditrho as cr
from creditrho.classical import between_sectors, estimate, factor_path, maximum_likelihood
from creditrho.theory import vasicek


def points(history, method, **options):
    table = estimate(history, methods=[method], replicates=0, **options)
    return table.pivot(index="sector", columns="parameter", values="estimate")


def test_bluhms_moment_estimates():
    rho = points("example:moodys", "moments").loc[["Aa", "A", "Baa", "Ba", "B", "Caa"], "rho"]
    assert 100 * rho.to_numpy() == pytest.approx(
        [31.43, 22.81, 15.91, 12.99, 11.77, 42.51], abs=0.01
    )
    pairs = between_sectors("example:moodys").query("sector == 'Baa' and other == 'Ba'")
    assert one(pairs, "asset_correlation") == pytest.approx(0.0557, abs=5e-5)
    assert one(pairs, "factor_correlation") == pytest.approx(0.387, abs=5e-4)


def test_smoothing_gives_aaa_an_estimate_where_moments_have_no_root():
    grades = ["A", "Baa", "Ba", "B", "Caa"]
    table = estimate("example:moodys", methods=["moments"], smooth_over=grades, replicates=0)
    aaa = table.query("sector == 'Aaa' and parameter == 'rho'")
    assert one(aaa, "note", method="moments") == "no root"
    assert 0.2 < one(aaa, "estimate", method="moments-smoothed") < 0.5


def test_maximum_likelihood_on_the_sp_grades():
    table = estimate(sp_counts(), methods=["mle", "mle-common"], replicates=0)
    found = table.set_index(["sector", "parameter"])
    expected = {
        ("B", "pd"): 0.050167,
        ("B", "rho"): 0.04924,
        ("B", "log_likelihood"): -69.7676,
        ("BBB", "pd"): 0.002242,
        ("BBB", "rho"): 0,
        ("BBB", "log_likelihood"): -26.2415,
        ("(all)", "rho"): 0.05527,
        ("(all)", "log_likelihood"): -196.1233,
    }
    for key, value in expected.items():
        assert found.at[key, "estimate"] == pytest.approx(value, rel=3e-4), key
    assert found.at[("BBB", "rho"), "note"] == "on the boundary"


def test_loeffler_and_posch():
    columns = {"defaults": "IGDefaults", "obligors": "IG_No"}
    history = cr.read(shared_file("data/as-saved/DefaultHistory.csv"), columns=columns)
    found = points(history, "mle").iloc[0]
    assert found["pd"] == pytest.approx(0.00121, abs=5e-6)
    assert found[["rho", "log_likelihood"]].tolist() == pytest.approx(
        [0.07643, -60.27005], abs=2e-4
    )


def test_fed_mortgages():
    history = fed_history().select("mortgages")
    static = points(history, "mle").iloc[0]
    assert static[["pd", "rho"]].tolist() == pytest.approx([0.0045, 0.1198], abs=5e-5)
    assert static["log_likelihood"] == pytest.approx(444.33, abs=0.005)
    threshold = cr.load_model(ROOT / "models" / "lee_mortgages.toml").threshold
    model = cr.Model(threshold=threshold, correlation=cr.Recursive(2, "free"))
    found = maximum_likelihood(model, history, macro=fed_macro()).set_index("parameter")["estimate"]
    names = ["beta[gdp:growth:4]", "beta[hpi:growth:4]", "alpha0", "alpha1", "alpha2"]
    assert found[names].tolist() == pytest.approx([-14.6, -18.1, -0.38, 1.17, 0.019], rel=0.015)


def test_rates_have_a_closed_form_with_a_known_delta_interval():
    history = STATIC.simulate({"pd": 0.01, "rho": 0.1}, 25, seed=0)
    variance = ndtri(history.rates.to_numpy()).var()
    row = estimate(history, methods=["mle-delta"]).query("parameter == 'rho'")
    half = 1.959964 * variance * np.sqrt(2 / 25) / (1 + variance) ** 2
    rho = variance / (1 + variance)
    ends = row[["lower", "estimate", "upper"]].to_numpy()[0]
    assert ends == pytest.approx([rho - half, rho, rho + half], rel=1e-3)


def test_the_bootstrap_matches_a_plain_one():
    history = STATIC.simulate({"pd": 0.01, "rho": 0.1}, 20, seed=0)
    resamples = np.random.default_rng(0).choice(
        ndtri(history.rates.to_numpy()).ravel(), (20_000, 20)
    )
    expected = np.quantile(resamples.var(axis=1) / (1 + resamples.var(axis=1)), [0.025, 0.975])
    row = estimate(history, methods=["mle"], replicates=4000).query("parameter == 'rho'")
    assert row[["lower", "upper"]].to_numpy()[0] == pytest.approx(expected, rel=0.05)


def test_the_macro_model_is_least_squares_on_probits(panel, macro):
    history = panel.select("business")
    terms = macro[["gdp", "hpi"]].pct_change().shift(4).loc[history.periods].assign(constant=1)
    slopes, squares, *_ = np.linalg.lstsq(terms, ndtri(history.rates["business"]))
    found = maximum_likelihood(MACRO, history, macro=macro)
    expected = slopes[0] / np.sqrt(1 + squares[0] / len(terms))
    assert one(found, "estimate", parameter="beta[gdp:growth:4]") == pytest.approx(
        expected, rel=1e-4
    )


def test_the_forward_filter_matches_the_integral_over_all_paths():
    defaults = np.array([1, 2, 7, 9, 6, 2])
    found = points(counted(defaults, 100), "mle-ar1").iloc[0]
    assert found["theta"] > 0.1
    covariance = found["theta"] ** np.abs(np.subtract.outer(range(6), range(6)))
    factor = stats.qmc.MultivariateNormalQMC(np.zeros(6), covariance, rng=0).random(2**17)
    pds = ndtr(vasicek.conditional_probit(ndtri(found["pd"]), found["rho"], factor))
    expected = np.log(stats.binom.pmf(defaults, 100, pds).prod(axis=1).mean())
    assert found["log_likelihood"] == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("method", ["moments", "joint-default", "mle-fixed-pd"])
def test_small_pools_do_not_inflate_rho(method):
    truth = {str(i): {"pd": 0.05, "rho": 0.1} for i in range(20)}
    history = STATIC.simulate(truth, 200, obligors=40, seed=0)
    assert points(history, method)["rho"].mean() == pytest.approx(0.1, abs=0.012)


def test_the_beta_method_equates_the_quantiles():
    rates = AR1.simulate({"pd": 0.03, "rho": 0.1, "theta": 0.3}, 30, seed=0).rates.squeeze()
    found, size = points(rates, "beta").iloc[0], rates.mean() * (1 - rates.mean()) / rates.var() - 1
    expected = stats.beta.ppf(0.999, rates.mean() * size, (1 - rates.mean()) * size)
    assert vasicek.quantile(0.999, found["pd"], found["rho"]) == pytest.approx(expected)


def test_the_factor_path_of_one_sector_reproduces_its_rates():
    history = yearly(a=[0.01, 0.03, 0.02, 0.005])
    own, factor = points(history, "moments").iloc[0], factor_path(history)["factor"].to_numpy()
    rates = ndtr(vasicek.conditional_probit(ndtri(own["pd"]), own["rho"], factor))
    assert rates == pytest.approx(history.rates["a"].to_numpy(), rel=1e-3)
