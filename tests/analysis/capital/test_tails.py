"""Next year's tail, and what the long-run tail owes to the priors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from support import AR1, fitted, one, quietly, shared_file

import creditrho as cr


def test_next_years_level_has_its_closed_form():
    fit = fitted(AR1, cr.read("example:moodys").select("B", start=1982))
    pds, rho, theta = (fit.draws(name).values.ravel() for name in ("pd", "rho", "theta"))
    last = fit.draws("factor").values[..., -1].ravel()
    mean = (ndtri(pds) - np.sqrt(rho) * theta * last) / np.sqrt(1 - rho)
    sd = np.sqrt(rho * (1 - theta**2) / (1 - rho))
    level = ndtr(brentq(lambda x: ndtr((x - mean) / sd).mean() - 0.999, -5, 5))
    table = cr.analysis.tail_risk(fit, period="next")
    assert one(table, parameter="predictive_quantile") == pytest.approx(level, rel=0.02)
    ends = [one(table, end, parameter="quantile") for end in ("lower", "median", "upper")]
    expected = np.quantile(ndtr(mean + sd * ndtri(0.999)), [0.025, 0.5, 0.975])
    assert ends == pytest.approx(expected, rel=0.04)


@pytest.mark.slow
def test_a_year_of_quarters_is_that_of_the_forecast(moving_fit):
    table = cr.analysis.tail_risk(moving_fit, period="next", confidence=0.99)
    years = cr.analysis.forecast_paths(moving_fit, 4, paths=100_000)["rate"].mean("period")
    found = table.query("parameter == 'predictive_quantile'")["median"]
    assert found.tolist() == pytest.approx(years.quantile(0.99, "path").values[0], rel=0.03)


@pytest.mark.slow
def test_macro_terms_that_are_not_known_yet_widen_the_tail(stress_fit):
    table = cr.analysis.tail_risk(stress_fit, period="next", confidence=0.99)
    last = stress_fit.macro.iloc[[-1] * 4].set_axis(stress_fit.macro.index[-4:] + 4)
    with quietly():
        paths = cr.analysis.forecast_paths(stress_fit, 4, scenario=last * 1.0)["rate"].mean(
            "period"
        )
    spread = (paths.quantile(0.99, "path") / paths.mean("path")).values[0]
    found = table.pivot(index="sector", columns="parameter", values="mean").loc[stress_fit.sectors]
    assert (found["predictive_quantile"] / found["pd"] > spread).all()


def test_a_level_that_rests_on_the_priors_comes_with_both_values(tmp_path):
    history = cr.read("example:quarterly").select("business", end="1999Q4").yearly()
    fits = {base: fitted(replace(AR1, priors=base), history) for base in ("default", "empirical")}
    levels, figures = {}, []
    for base, fit in fits.items():
        with pytest.warns(cr.PriorDominatedWarning, match="under the empirical ones"):
            table = cr.analysis.tail_risk(fit)
        levels[base] = one(table, parameter="predictive_quantile")
        figures.append(table.attrs["cautions"].of_kind("prior in the tail")[0].figures)
    assert figures == [pytest.approx(levels | {"confidence": 0.999}, rel=0.1)] * 2
    book = cr.read_book("example:book").assign(sector="business")
    for function in (cr.capital, cr.analysis.economic_capital, cr.analysis.simulate_capital):
        with pytest.warns(cr.PriorDominatedWarning, match="rests largely on the priors"):
            function(book, fits["default"])
    page = cr.report(fits["default"], tmp_path / "report.html").read_text("utf-8")
    assert f"{levels['default']:.2%} under the default priors" in page


def test_a_long_history_needs_no_such_caution(static_fit):
    assert "prior" not in " ".join(cr.analysis.tail_risk(static_fit)["cautions"])


def test_a_span_of_observed_years_alone_is_warned_of(static_fit):
    with pytest.warns(cr.DataWarning, match="only periods that were observed.*margin_of_cons"):
        assert cr.analysis.long_run_average(static_fit)["margin"].abs().max() < 1e-9
    assert cr.analysis.long_run_average(static_fit, start=1970)["margin"].min() > 0


@pytest.mark.slow
def test_a_pd_several_times_the_mean_rate_gets_a_caution():
    history = cr.read(shared_file("data/us_charge_offs_sa_1985_2023.csv"), horizon="year")
    model = replace(AR1, correlation=cr.Recursive(2, "stable"))
    fit = fitted(model, history.select("business", start=1991, end=2015))
    assert fit.intervals("pd")["lower"].item() < fit.history.rates.mean().item()
    assert fit.cautions.of_kind("level")


@pytest.mark.parametrize("options", [{"period": "now"}, {"period": "next", "confidence": 0.99999}])
def test_bad_options_are_refused(static_fit, options):
    with pytest.raises(cr.InputError, match=r"Unknown period|too few paths"):
        cr.analysis.tail_risk(static_fit, **options)
