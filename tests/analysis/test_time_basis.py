"""The same defaults, told in four ways: each analysis gives one answer, or says that it cannot."""

import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from support import AR1, fitted, one, quietly

import creditrho as cr
from creditrho import analysis
from creditrho.data.time_basis import TimeBasis

SIZE, TERM = 200_000, "gap:level:0"
QUARTERS = pd.period_range("1990Q1", "2020Q4", freq="Q")
MODELS = {
    "separate": AR1,
    "macro": cr.Model(threshold=cr.Macro([TERM]), factor=cr.AR1()),
    "joint": cr.JointModel(factor=cr.AR1()),
}
BOOK = pd.DataFrame(
    {
        "sector": ["a"],
        "exposure_class": "corporate",
        "ead": 1,
        "lgd": 1,
        "pd": 0.04,
        "obligors": 900,
    }
)


def persistent(rng, theta, shape):
    paths = rng.normal(size=shape)
    for t in range(1, len(paths)):
        paths[t] = theta * paths[t - 1] + np.sqrt(1 - theta**2) * paths[t]
    return paths


@cache
def tellings():
    """Two sectors whose PD is 1% a quarter, and a macro series that goes on for a year more."""
    rng = np.random.default_rng(0)
    cycles = persistent(rng, 0.85, (len(QUARTERS), 4))
    macro = pd.DataFrame({"gap": cycles[:, 0]}, QUARTERS)
    probits = ndtri(0.01) + 0.04 * cycles[:, :1] + 0.06 * cycles[:, 1:2] + 0.04 * cycles[:, 2:]
    defaults = pd.DataFrame(rng.binomial(SIZE, ndtr(probits)), QUARTERS, ["a", "b"])[:-4]
    survival = np.log1p(-defaults / SIZE).rolling(4).sum().shift(-3).dropna()
    cohorts = (-SIZE * np.expm1(survival)).round()
    years = cohorts[::4].set_axis(cohorts.index[::4].year)
    rates = cr.History.from_rates(defaults / SIZE, horizon="period")
    return macro, {
        "yearly": cr.History.from_counts(years, years * 0 + SIZE),
        "quarterly": cr.History.from_counts(defaults, defaults * 0 + SIZE, horizon="period"),
        "annualised": cr.read(rates, annualise=True),
        "overlapping": cr.History.from_counts(cohorts, cohorts * 0 + SIZE, horizon="year"),
    }


@cache
def fit_of(model, telling):
    macro, histories = tellings()
    return fitted(
        MODELS[model],
        histories[telling],
        macro=macro if model == "macro" else None,
        draws=1000,
        chains=1,
    )


def of_a(table, column="median", **labels):
    return one(table, column, sector="a", **labels)


def next_year(fit):
    return cr.forecast(fit).query("sector == 'a' and parameter == 'cumulative_pd'")["mean"].iloc[-1]


def next_years_paths(fit):
    return analysis.forecast_paths(fit)["cumulative_pd"].sel(sector="a")[..., -1].mean().item()


def provision(fit):
    """Quarters know the cycle's last state better than years do, so this waits until it fades."""
    book = BOOK.assign(stage=1, maturity=3, eir=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fit's data end in|After .* macro terms")
        return cr.expected_credit_loss(book, fit, pds="fit", as_of="2026-12-31")["ecl"].item()


def amber_from(fit):
    rows = cr.validate(tellings()[1]["yearly"].select("a", start=2000, end=2000), 0.04, fit=fit)
    return of_a(rows, "critical", period="2000", test="vasicek")


def prudent(fit):
    rows = analysis.beside_classical(fit, methods=["most-prudent"], rho=0.01)
    return one(rows, "estimate", sector="b", method="most-prudent")


def of_book(function, parameter):
    return lambda fit: of_a(function(BOOK, fit), parameter=parameter)


def simulated_loss(fit):
    return (
        analysis.simulate_capital(BOOK, fit, confidence=0.9, scenarios=20_000)
        .effects["loss_predictive"]
        .iloc[0]
    )


#: A one-year figure from each analysis, and how far the tellings may differ in it. A tail rests on
#: the correlation, which 30 years leave far less certain than the PD.
FIGURES = {
    "forecast": (next_year, 0.12),
    "forecast_paths": (next_years_paths, 0.12),
    "expected_credit_loss": (provision, 0.04),
    "validate": (amber_from, 0.15),
    "capital": (lambda fit: cr.capital(BOOK, fit)["economic_capital"].item(), 0.3),
    "long_run_average": (lambda fit: of_a(analysis.long_run_average(fit)), 0.01),
    "margin_of_conservatism": (lambda fit: of_a(analysis.margin_of_conservatism(fit), "pd"), 0.03),
    "tail_risk": (lambda fit: of_a(analysis.tail_risk(fit), parameter="quantile"), 0.15),
    "next year's tail": (
        lambda fit: of_a(analysis.tail_risk(fit, period="next"), parameter="quantile"),
        0.3,
    ),
    "against_basel": (
        lambda f: of_a(analysis.against_basel(f, "bank"), "regulatory", parameter="rho"),
        0.01,
    ),
    "beside_classical": (prudent, 0.01),
    "economic_capital": (of_book(analysis.economic_capital, "economic_capital"), 0.3),
    "concentration": (of_book(analysis.concentration, "large_pool_loss"), 0.15),
    "portfolio_variance": (of_book(analysis.portfolio_variance, "loss_sd"), 0.3),
    "simulate_capital": (simulated_loss, 0.15),
    "rwa_sensitivity": (
        lambda fit: of_a(analysis.rwa_sensitivity(BOOK, fit), correlation="posterior"),
        0.3,
    ),
}
#: These describe the periods as they were given, and label them so.
BY_PERIOD = {
    "describe",
    "screen_covariates",
    "collinearity",
    "select_covariates",
    "backtest",
    "pit",
}
BY_PERIOD |= {"predictive_checks", "prior_sensitivity", "risk_sources", "contributions", "hedge"}
BY_PERIOD |= {"learn_priors", "compare_models", "compare_sectors", "replay"}
BY_PERIOD |= {"correlation_evidence", "fit_change", "provision_change"}


def test_every_analysis_is_in_the_table():
    public = {name for name in analysis.__all__ if callable(getattr(analysis, name))}
    assert public <= {*FIGURES, *BY_PERIOD}


def telling_case(model, name):
    """The most prudent bound of such large pools, and simulated futures, take the longest."""
    if name == "beside_classical":
        return pytest.param(model, name, marks=pytest.mark.study)
    if name in ("forecast", "next year's tail"):
        mark = pytest.mark.slow if model == "separate" else pytest.mark.study
        return pytest.param(model, name, marks=mark)
    return pytest.param(model, name, marks=() if model == "separate" else pytest.mark.slow)


@pytest.mark.parametrize(("model", "name"), [telling_case(m, n) for m in MODELS for n in FIGURES])
def test_each_telling_gives_the_same_year_or_says_that_it_cannot(model, name):
    figure, tolerance = FIGURES[name]
    with quietly():
        expected = figure(fit_of(model, "yearly"))
    for telling in ("quarterly", "annualised", "overlapping"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found, said = figure(fit_of(model, telling)), ""
            except cr.InputError as error:
                found, said = np.nan, str(error)
        said += "".join(str(each.message) for each in caught)
        if re.search("needs a one-year PD|of one quarter, not of a year", said):
            assert telling == "quarterly", name
        elif "Overlapping cohorts do this" in said:
            assert telling == "overlapping", name
        elif "needs counts" not in said:
            assert found == pytest.approx(expected, rel=tolerance), (name, telling)


def test_a_multiplied_rate_is_divided_again():
    quarters = np.full((1, 4), 0.04)
    by_period = TimeBasis("Q", "period").cumulative_pd(quarters)
    assert by_period[0, -1] == pytest.approx(1 - 0.96**4)
    np.testing.assert_allclose(TimeBasis("Q", "year", True).cumulative_pd(4 * quarters), by_period)
    assert TimeBasis("Q", "year").cumulative_pd(quarters)[0, -1] == pytest.approx(0.04)


def test_overlapping_cohorts_are_compounded_from_the_end_of_the_records():
    pds = np.array([0.9, 0.9, 0.9, 0.1, 0.9, 0.9, 0.9, 0.2])
    found = TimeBasis("Q", "year", has_counts=True).cumulative_pd(pds)
    assert found[[1, 3, 7]] == pytest.approx([1 - 0.9**0.5, 0.1, 1 - 0.9 * 0.8])


@pytest.mark.parametrize("theta", [0, 0.8])
def test_a_years_dependence_matches_a_simulation_of_its_quarters(theta):
    factor = persistent(np.random.default_rng(1), theta, (8, 200_000))
    survival = np.log1p(-ndtr((ndtri(0.005) - 0.03**0.5 * factor) / 0.97**0.5))
    years = ndtri(-np.expm1(survival.reshape(2, 4, -1).sum(axis=1)))
    found = TimeBasis("Q", "period").one_year_dependence(*np.array([[0.005], [0.03], [theta]]))
    assert found[0].item() == pytest.approx(years.var() / (1 + years.var()), rel=0.1)
    assert found[1].item() == pytest.approx(np.corrcoef(years)[0, 1], abs=0.02)


def test_annualised_quarters_that_cancel_within_a_year_are_warned_of():
    rates = cr.Model().simulate({"pd": 0.005, "rho": 0.1}, QUARTERS, seed=1).rates
    fit = fitted(AR1, cr.read(cr.History.from_rates(rates, horizon="period"), annualise=True))
    with pytest.warns(cr.CreditRhoWarning) as said:
        analysis.tail_risk(fit)
    assert any("swings partly cancel within a year" in str(each.message) for each in said)
