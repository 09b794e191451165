"""A book's own PDs and a cycle of the LGD, against plain NumPy on the fit's draws."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, roots_hermitenorm
from support import AR1, fitted, one, quietly, run_command, slow_except, thinned

import creditrho as cr
from creditrho.analysis.loans.nodes import OF_PDS
from creditrho.posterior.lgd_cycle import lgd_function
from creditrho.posterior.long_run_rate import LongRunRate

pytestmark = pytest.mark.filterwarnings("ignore:The sectors look like rating grades")
PDS = np.array([0.0004, 0.013, 0.21])
BOOK = pd.DataFrame({"pd": PDS, "stage": 2, "ead": 100, "lgd": [0.2, 0.45, 0.8]})
BOOK = BOOK.assign(maturity=2, eir=0.05, exposure_class="corporate")
NODES, WEIGHTS = roots_hermitenorm(24)
WEIGHTS /= WEIGHTS.sum()


@pytest.fixture(scope="module")
def fit():
    """One sector, whose LGD has been tied to its defaults."""
    history = cr.cohorts("example:records").select("B")
    with quietly():
        return fitted(AR1, history).with_lgd("example:recoveries")


def draws_of(fit, *names):
    return [fit.draws(name).values.reshape(4000, -1)[:, -1, None, None] for name in names]


def two_years(fit, threshold):
    """Return both years' probit PDs, by draw and by the quadrature nodes of their two shocks."""
    rho, theta, last = draws_of(fit, "rho", "theta", "factor")
    first = theta * last + np.sqrt(1 - theta**2) * NODES[:, None]
    second = theta * first + np.sqrt(1 - theta**2) * NODES
    return [(threshold - np.sqrt(rho) * f) / np.sqrt(1 - rho) for f in (first + 0 * NODES, second)]


def mean(values):
    return (values @ WEIGHTS @ WEIGHTS).mean()


def threshold_of(fit, kind, own):
    if kind == "long-run":
        return ndtri(own)
    return brentq(lambda c: mean(ndtr(two_years(fit, c)[0])) - own, -6, 2, xtol=1e-5)


@pytest.mark.parametrize("kind", ["long-run", "current"])
def test_own_pds_follow_the_cycle(fit, kind):
    table = cr.expected_credit_loss(BOOK, fit, pds=kind)
    np.testing.assert_allclose(table["pd_long_run" if kind == "long-run" else "pd_12m"], PDS, 1e-4)
    for row in table.itertuples():
        threshold = threshold_of(fit, kind, row.pd)
        first, second = map(ndtr, two_years(fit, threshold))
        years = np.array([mean(first), mean((1 - first) * second)])
        expected = [
            years[0],
            years.sum(),
            ndtr(threshold),
            100 * row.lgd * years @ 1.05 ** -np.r_[1.0, 2],
        ]
        assert [row.pd_12m, row.pd_lifetime, row.pd_long_run, row.ecl] == pytest.approx(
            expected, rel=0.02
        )


def learnt_lgd(fit, threshold, lgd, sector_probits):
    """Return the LGD at these probits, with its level found by bisection."""
    pds, rho, slope, noise = draws_of(fit, "pd", "rho", "lgd_slope", "lgd_noise")
    own, loan = ((c - np.sqrt(rho) * NODES) / np.sqrt(1 - rho) for c in (ndtri(pds), threshold))
    level, weights = np.zeros_like(rho), ndtr(loan) * WEIGHTS / ndtr(threshold)
    for step in 8 * 0.5 ** np.arange(22):
        found = (weights * ndtr((level + slope * own) / np.hypot(1, noise))).sum(-1, keepdims=True)
        level += step * np.sign(lgd - found)
    return ndtr((level + slope * sector_probits) / np.hypot(1, noise))


def lgd_at(fit, cycle, row, probits, sector_probits):
    if cycle == "fit":
        return learnt_lgd(fit, ndtri(row.pd), row.lgd, sector_probits)
    k = (ndtri(row.pd) - ndtri(row.pd * row.lgd)) / np.sqrt(1 - draws_of(fit, "rho")[0])
    return ndtr(probits - k) / ndtr(probits).clip(1e-300)


@pytest.mark.parametrize("cycle", slow_except(["frye-jacobs", "fit"], "frye-jacobs"))
def test_a_cyclical_lgd_reaches_the_provision_and_capital(fit, cycle):
    options = {"pds": "long-run", "lgd_cycle": cycle}
    provision = cr.expected_credit_loss(BOOK.assign(stage=1), fit, **options)
    with quietly():
        capital = cr.capital(BOOK, fit, **options)
        total = cr.analysis.economic_capital(BOOK, fit, **options)
    pds, rho = draws_of(fit, "pd", "rho")
    unexpected = 0
    for row, loan in zip(provision.itertuples(), capital.itertuples(), strict=True):
        probits, of_sector = (two_years(fit, ndtri(each))[0] for each in (row.pd, pds))
        loss = mean(ndtr(probits) * lgd_at(fit, cycle, row, probits, of_sector))
        assert row.ecl == pytest.approx(100 * loss / 1.05, rel=0.02)
        worst, of_sector = (
            (ndtri(p) + np.sqrt(rho) * ndtri(0.999)) / np.sqrt(1 - rho) for p in (row.pd, pds)
        )
        lgds = lgd_at(fit, cycle, row, worst, of_sector)
        own = 100 * (ndtr(worst) * lgds - row.pd * row.lgd)
        found = [loan.downturn_lgd_lower, loan.downturn_lgd, loan.downturn_lgd_upper]
        assert found == pytest.approx(np.quantile(lgds, [0.025, 0.5, 0.975]), rel=2e-3)
        assert loan.economic_capital == pytest.approx(np.median(own), rel=2e-3)
        unexpected += own
    assert one(total, parameter="economic_capital") == pytest.approx(
        np.median(unexpected), rel=2e-3
    )


@pytest.mark.parametrize(
    ("rate", "mean_pd", "lgd", "published"),
    [(0.05, 0.08, 0.40, 0.3197), (0.10, 0.09, 0.45, 0.4151), (0.15, 0.10, 0.50, 0.4971)],
)
def test_frye_and_jacobs_has_its_reference_values(rate, mean_pd, lgd, published):
    loan = LongRunRate(np.array([mean_pd]), np.array([0.2]))
    found = lgd_function("frye-jacobs", None, loan, loan, lgd)(slice(None), ndtri([[rate]]), None)
    assert found.item() == pytest.approx(published, abs=5e-5)


def test_interpolation_errs_by_under_a_thousandth():
    pds = 10 ** np.random.default_rng(0).uniform(-5, -0.01, 2000)
    nodes = OF_PDS.share(OF_PDS.first(pds)[:, None] + np.arange(OF_PDS.order))
    for rho, factor in ((0.05, 2), (0.25, -3), (0.25, 1.5)):

        def conditional(each, rho=rho, factor=factor):
            return ndtr((ndtri(each) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))

        found = (OF_PDS.weights(pds) * conditional(nodes)).sum(axis=1)
        np.testing.assert_allclose(found, conditional(pds), rtol=1e-3)


def test_a_loans_figures_do_not_depend_on_the_rest_of_its_book(fit):
    alone = cr.expected_credit_loss(BOOK.iloc[[1]].assign(stage=1), fit, pds="current")
    book = BOOK.assign(stage=[2, 1, 2], maturity=[9, 2, 4])
    among = cr.expected_credit_loss(book, fit, pds="current")
    np.testing.assert_allclose(*(each.select_dtypes(float) for each in (among[1:2], alone)), 1e-9)
    totals = cr.expected_credit_loss(book, fit, pds="current", by="stage")
    assert one(totals, "ecl", stage="total") == pytest.approx(among["ecl"].sum(), rel=1e-9)


@pytest.mark.slow
def test_current_pds_are_those_of_the_baseline_also_within_a_quarter(stress_fit):
    book = BOOK.assign(sector="business", stage=1, eir=0, lgd=1, reporting_date="2019-11-15")
    options = {"scenario": "example:scenarios", "weights": {"baseline": 0.7, "severe": 0.3}}
    with quietly():
        table = cr.expected_credit_loss(book, thinned(stress_fit), pds="current", **options)
    np.testing.assert_allclose(table["ecl_baseline"], 100 * PDS, rtol=1e-4)
    assert (table["ecl_severe"] > 1.1 * table["ecl_baseline"]).all()
    np.testing.assert_allclose(table["ecl"], 100 * table["pd_12m"])


@pytest.mark.slow
def test_a_loan_at_its_grades_pd_migrates_as_the_grade_does(migration_fit):
    book = BOOK.assign(sector=["BB", "B", "CCC"], maturity=4)
    of_grades = cr.expected_credit_loss(book, migration_fit, pds="fit")
    own = cr.expected_credit_loss(book.assign(pd=of_grades["pd_12m"]), migration_fit, pds="current")
    np.testing.assert_allclose(own["ecl"], of_grades["ecl"], rtol=0.06)
    # The worst grade's survivors can only move up, which a loan that stays in its grade would miss.
    staying = cr.forecast(migration_fit, 4).query("sector == 'CCC' and parameter == 'rate'")
    assert len(staying) == 4
    found, moving = (table["pd_lifetime"].iloc[2] for table in (own, of_grades))
    assert abs(found - moving) < abs(found - (1 - (1 - staying["mean"]).prod())) / 2


def test_losses_in_money_have_the_cycle_too(fit):
    def losses(**options):
        table = cr.forecast(fit, 1, exposures={"B": 100}, **options)
        return table.query("sector == 'B'").set_index("parameter")[["mean", "upper"]]

    constant, cyclical = losses(lgd=0.45), losses(lgd=0.45, lgd_cycle="fit")
    np.testing.assert_allclose(
        constant.loc["cumulative_loss"], 0.45 * constant.loc["cumulative_amount"]
    )
    loan = BOOK.iloc[:1].assign(stage=1, lgd=0.45, eir=0)
    expected = cr.expected_credit_loss(loan, fit, pds="fit", lgd_cycle="fit")["ecl"].item()
    assert cyclical.loc["cumulative_loss", "mean"] == pytest.approx(expected, rel=0.02)
    assert (
        cyclical.loc["cumulative_loss", "upper"] > 1.05 * constant.loc["cumulative_loss", "upper"]
    )


def test_pds_that_are_left_alone_are_warned_of(fit):
    with pytest.warns(cr.DataWarning, match="PDs in 'pd' are not used"):
        unused = cr.expected_credit_loss(BOOK, thinned(fit))
    assert unused["pd_12m"].nunique() == 1


@pytest.mark.parametrize(
    ("pds", "message"),
    [
        ([0.01, 1, 0.2], "means default, but the loan is not in stage 3"),
        ([0.01, np.nan, 0.2], "pd is missing"),
        ([0.04, 1.3, 21], "a fraction or a percentage"),
    ],
)
def test_doubtful_pds_are_a_question(fit, pds, message):
    with pytest.raises(cr.InputError, match=message):
        cr.expected_credit_loss(BOOK.assign(pd=pds), fit, pds="current")


def test_pds_in_percent_of_0_or_of_defaulted_loans_are_read_right(fit):
    def loss(book, **options):
        return cr.expected_credit_loss(book, thinned(fit), pds="long-run", **options)[
            "ecl"
        ].tolist()

    expected, percent = pytest.approx(loss(BOOK)), BOOK.assign(pd=100 * PDS)
    assert loss(percent, unit="percent") == expected
    assert loss(percent.rename(columns={"pd": "PD (%)"})) == expected
    with pytest.warns(cr.DataWarning, match="have a PD of 0"):
        found = loss(BOOK.assign(pd=[0, PDS[1], np.nan], stage=[1, 2, 3]))
    assert found == pytest.approx([0, loss(BOOK)[1], 80])
    for percentages in (0.9, [0.1, 0.2, 0.5]):
        with pytest.warns(cr.DataWarning, match="times the fit's for the same loans"):
            loss(BOOK.assign(pd=percentages))


@pytest.mark.parametrize("cycle", ["frye-jacobs", "fit"])
def test_charge_offs_have_no_cycle_of_the_lgd(stress_fit, cycle):
    book = BOOK.assign(sector="business")
    for function in (cr.expected_credit_loss, cr.capital):
        with quietly(), pytest.raises(cr.InputError, match="rates are losses"):
            function(book, stress_fit, lgd_cycle=cycle)
    with pytest.raises(cr.InputError, match="rates are losses"):
        stress_fit.with_lgd("example:recoveries")


def test_the_tie_is_saved_drawn_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = cr.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.observed_lgd, fit.observed_lgd)
    assert loaded.draws("lgd_slope").equals(fit.draws("lgd_slope"))
    assert len(cr.plot.lgd(loaded).lines[-1].get_xdata()) == 12
    assert "Downturn LGD" in cr.report(loaded, tmp_path / "report.html").read_text("utf-8")
    BOOK.to_csv(tmp_path / "book.csv", index=False)
    for command, column in (("ecl", "pd_long_run"), ("capital", "downturn_lgd")):
        flags = "--fit", tmp_path, "--pds", "current", "--lgd-cycle", "frye-jacobs"
        assert column in run_command(command, tmp_path / "book.csv", *flags).stdout


def test_the_tie_is_the_regressions_posterior(fit):
    """Counts leave the PDs uncertain, which adds to the noise."""
    (pds, rho), factor = draws_of(fit, "pd", "rho"), fit.draws("factor").values.reshape(4000, -1)
    probits = (ndtri(pds[:, 0]) - np.sqrt(rho[:, 0]) * factor) / np.sqrt(1 - rho[:, 0])
    swings, rng = probits.mean(axis=0) - probits.mean(), np.random.default_rng(0)
    a, b, noise = rng.uniform([-0.5, -1, 0], [0.1, 2.2, 0.4], (400_000, 3)).T[..., None]
    sd = np.hypot(noise, b * probits.std(axis=0))
    errors = (ndtri(fit.observed_lgd["B"].to_numpy()) - a - b * swings) / sd
    prior = a**2 + (b - 0.5) ** 2 / 0.25 + noise**2 / 0.09
    weights = np.exp(-(errors**2 / 2 + np.log(sd)).sum(axis=1) - prior[:, 0] / 2)
    for name, values in (("lgd_mean", ndtr(a)), ("lgd_slope", b), ("lgd_noise", noise)):
        ends = np.quantile(
            values[:, 0], [0.025, 0.5, 0.975], weights=weights, method="inverted_cdf"
        )
        found = fit.intervals(name)[["lower", "median", "upper"]].to_numpy()[0]
        assert found == pytest.approx(ends, abs=0.08 * np.ptp(ends))
