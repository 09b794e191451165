from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri
from support import one

import creditrho as cr
from creditrho import analysis
from creditrho.theory import risk_weight, vasicek

BOOK = pd.DataFrame(
    {
        "sector": ["mortgages", "business", "business", "credit_cards"],
        "exposure_class": ["mortgage", "corporate", "sme", "qrre"],
        "ead": [400.0, 200, 50, 100],
        "lgd": [0.2, 0.45, 0.45, 0.8],
        "pd": [0.0001, 0.01, 0.05, 0.05],
        "maturity": [np.nan, 4, np.nan, np.nan],
        "sales": [np.nan, np.nan, 5, np.nan],
        "obligors": [5000, 100, 50, 9000],
    }
)


def flat(fit, name, sector):
    return fit.draws(name).sel(sector=sector).values.ravel()


def test_regulatory_columns():
    table = cr.capital(BOOK)
    assert list(table) == [*BOOK, "correlation", "risk_weight", "rwa", "expected_loss"]
    assert table["rwa"][2] == pytest.approx(50 * 1.1227, abs=0.005)
    assert table["risk_weight"][1] == risk_weight(0.01, 0.45, "corporate", maturity=4)
    assert table["expected_loss"][0] == pytest.approx(400 * 0.2 * 0.0005)
    assert cr.capital(BOOK, rules="basel2")["rwa"][1] == pytest.approx(1.06 * table["rwa"][1])


def test_defaulted_loans_and_what_is_assumed_aloud():
    table = cr.capital(BOOK.assign(pd=1, elbe=[0.1, 0.5, 0.45, 0.7]))
    assert table["risk_weight"].tolist() == pytest.approx([1.25, 0, 0, 1.25])
    assert table["expected_loss"].tolist() == pytest.approx([40, 100, 22.5, 70])
    with pytest.warns(cr.DataWarning, match="elbe"):
        assert not cr.capital(BOOK.assign(pd=1))["rwa"].any()
    with pytest.warns(cr.DataWarning, match="no sales"):
        cr.capital(BOOK.drop(columns="sales"))
    with pytest.warns(cr.DataWarning, match="pole"):
        assert cr.capital(BOOK.assign(exposure_class="sovereign", pd=2.93e-6))["rwa"].max() < 20


def test_economic_capital_is_computed_draw_by_draw(static_fit):
    pds, rhos = (flat(static_fit, name, "business") for name in ("pd", "rho"))
    table = analysis.economic_capital(BOOK, static_fit).query("sector == 'business'")
    unexpected = 112.5 * (vasicek.quantile(0.999, pds, rhos) - pds)
    assert one(table, "upper", parameter="economic_capital") == pytest.approx(
        np.quantile(unexpected, 0.975)
    )
    predictive = one(table, parameter="loss_predictive") / 112.5
    assert vasicek.cdf(predictive, pds, rhos).mean() == pytest.approx(0.999)
    assert one(table, parameter="economic_add_on") > 0
    rwa = 200 * risk_weight(pds, 0.45, "corporate", maturity=4)
    rwa += 50 * risk_weight(pds, 0.45, "sme", sales=5)
    assert one(table, parameter="regulatory_at_posterior_pd") == pytest.approx(
        0.08 * np.median(rwa)
    )
    rows = cr.capital(BOOK, static_fit).query("sector == 'business'")
    for name in ("economic_capital", "economic_predictive", "economic_add_on"):
        assert rows[name].sum() == pytest.approx(one(table, parameter=name))
    tail = analysis.tail_risk(static_fit)
    assert one(tail, sector="business", parameter="predictive_quantile") == pytest.approx(
        predictive
    )
    margin = analysis.margin_of_conservatism(static_fit, 0.75)
    assert one(margin, "conservative_pd", sector="business") == np.quantile(pds, 0.75)


def test_macro_swings_count_towards_capital(moving_fit):
    rho = one(analysis.tail_risk(moving_fit), "mean", sector="mortgages", parameter="rho")
    assert rho == pytest.approx(flat(moving_fit, "rho_total", "mortgages").mean())


def test_a_pd_for_one_quarter_is_refused(static_fit):
    def with_horizon(horizon):
        return replace(static_fit, history=replace(static_fit.history, horizon=horizon))

    with pytest.raises(cr.InputError, match="one-year PD"):
        cr.capital(BOOK, with_horizon("period"))
    with pytest.warns(cr.DataWarning, match="taken as annualised"):
        cr.capital(BOOK, with_horizon("assumed"))


def test_sectors_that_the_fit_lacks(static_fit, moodys_fit):
    with pytest.raises(cr.InputError, match="same names"):
        cr.capital(BOOK, moodys_fit)
    with pytest.warns(cr.DataWarning, match="lacks farms"):
        table = cr.capital(BOOK.replace({"sector": {"business": "farms"}}), static_fit)
    assert table["economic_capital"].isna().tolist() == [False, True, True, False]


def test_against_basel(static_fit, moving_fit):
    row = analysis.against_basel(static_fit, {"mortgages": "qrre"})
    assert one(row, "probability") == (flat(static_fit, "rho", "mortgages") > 0.04).mean()
    table = analysis.against_basel(moving_fit, "qrre").query("sector == 'mortgages'")
    by_period = table.pivot(index="period", columns="parameter", values="probability")
    assert len(by_period) == 119
    assert (by_period["rho_total"] >= by_period["rho"]).all()


def test_rwa_sensitivity(static_fit):
    table = analysis.rwa_sensitivity(BOOK, static_fit).query("sector == 'credit_cards'")
    assert one(table, "relative", correlation="0.04") == pytest.approx(1)
    rwa = 100 * risk_weight(0.05, 0.8, "qrre", correlation=flat(static_fit, "rho", "credit_cards"))
    assert one(table, correlation="posterior") == pytest.approx(np.median(rwa), rel=1e-4)


def test_the_simulator_agrees_with_the_closed_form_in_the_one_factor_limit(static_fit):
    exact = analysis.economic_capital(BOOK, static_fit).query("sector == '(all)'")
    result = analysis.simulate_capital(BOOK, static_fit)
    for name in ("loss_expected", "loss_predictive", "loss_shortfall"):
        found, error = result.effects.loc[0, [name, f"{name}_error"]]
        assert abs(found - one(exact, "mean", parameter=name)) < 3.5 * error < 0.04 * found
    total = result.contributions["economic_capital"].sum()
    assert total == pytest.approx(one(result.effects, "economic_capital"))


def test_every_option_at_once_matches_a_name_by_name_simulation(joint_fit):
    book = BOOK.iloc[1:].assign(obligors=[12, 8, 30])
    options = {"finite_pools": True, "diversified": True, "lgd_correlation": 0.3, "student_df": 6}
    result = analysis.simulate_capital(
        book, joint_fit, confidence=0.99, scenarios=400_000, **options
    )
    effects = result.effects.set_index("case")
    assert np.sign(effects["change"]).tolist() == [0, 1, -1, 1, 1, 1]

    rng, size = np.random.default_rng(0), 200_000
    draw, mixing = rng.integers(4000, size=size), np.sqrt(rng.chisquare(6, size) / 6)
    link = joint_fit.draws("factor_correlation").values[:, :, 1, 2].ravel()[draw]
    first, other = rng.normal(size=(2, size))
    factors = {"business": first, "credit_cards": link * first + np.sqrt(1 - link**2) * other}
    loss = np.zeros(size)
    for row in book.itertuples():
        pds, rho = (flat(joint_fit, name, row.sector) for name in ("pd", "rho"))
        threshold, rho, factor = stats.t.ppf(pds, 6)[draw], rho[draw], factors[row.sector]
        for _ in range(row.obligors):
            asset = np.sqrt(rho) * factor + np.sqrt(1 - rho) * rng.normal(size=size)
            hit = asset / mixing < threshold
            driver = -np.sqrt(0.3) * factor[hit] + np.sqrt(0.7) * rng.normal(size=hit.sum())
            lgd = stats.beta.ppf(ndtr(driver), 3 * row.lgd, 3 * (1 - row.lgd))
            loss[hit] += lgd * row.ead / row.obligors
    found = effects.loc["all together", ["loss_expected", "loss_predictive", "loss_shortfall"]]
    quantile = np.quantile(loss, 0.99)
    assert found.tolist() == pytest.approx(
        [loss.mean(), quantile, loss[loss > quantile].mean()], rel=0.03
    )


def test_diversification_needs_a_joint_fit(static_fit):
    with pytest.raises(cr.InputError, match="JointModel"):
        analysis.simulate_capital(BOOK, static_fit, diversified=True)


def test_concentration_and_variance(static_fit):
    # The adjustment is of first order, so it is meant for hundreds of names.
    book = BOOK.assign(obligors=[5000, 600, 300, 9000])
    table = analysis.concentration(book, static_fit).query("sector == 'business'")
    exact = one(table, parameter="exact_add_on")
    assert one(table, parameter="adjustment_at_medians") == pytest.approx(exact, rel=0.15)
    rng = np.random.default_rng(0)
    factor, loss = rng.normal(size=(100, 4000)), 0
    for row in BOOK.itertuples():
        pds, rho = (flat(static_fit, name, row.sector) for name in ("pd", "rho"))
        rate = ndtr(vasicek.conditional_probit(ndtri(pds), rho, factor))
        loss = loss + rng.binomial(row.obligors, rate) * row.ead * row.lgd / row.obligors
    variance = one(
        analysis.portfolio_variance(BOOK, static_fit),
        "mean",
        sector="(all)",
        parameter="loss_variance",
    )
    assert variance == pytest.approx(loss.var(axis=0, ddof=1).mean(), rel=0.015)
