"""Expected credit loss, against closed forms and a plain sum."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import STATIC, counted, fitted, quietly, run_command

import creditrho as cr
from creditrho.analysis.loans.lifetimes import Nodes
from creditrho.analysis.loans.options import LoanOptions
from creditrho.analysis.provisions.loan_losses import increments, live_loans

ONE_NODE = {"a": Nodes(np.zeros(1, int), np.zeros(1, int))}
LOAN = {"sector": "a", "stage": 2, "ead": 1000.0, "lgd": 0.4, "maturity": 3.0, "eir": 0.05}


def book(**columns):
    return pd.DataFrame(LOAN | columns, index=range(max(map(np.size, columns.values()), default=1)))


@pytest.fixture(scope="module")
def fit():
    return fitted(STATIC, counted([12, 30, 18, 9, 44, 21, 15, 26], 1000))


@pytest.mark.parametrize("per_year", [1, 4, 12])
def test_a_loss_is_the_plain_sum_over_periods(per_year):
    rng = np.random.default_rng(per_year)
    hazards = rng.uniform(0, 0.2, 8 * per_year) / per_year
    loans = book(
        stage=rng.integers(1, 3, 50),
        maturity=np.r_[0, 1, 2, rng.uniform(0, 8, 47)],
        eir=rng.uniform(-0.01, 0.2, 50),
        amortisation=rng.choice(["linear", "bullet"], 50),
    )
    found = np.zeros(len(loans))
    for each in live_loans(loans, per_year, 0, LoanOptions(), ONE_NODE):
        found[each.rows] = each.losses(increments(1 - np.cumprod(1 - hazards))[None, None])
    for loan, loss in zip(loans.itertuples(), found, strict=True):
        end, alive, expected = min(loan.maturity, 1 if loan.stage == 1 else 99), 1.0, 0.0
        for t, hazard in enumerate(hazards[: int(np.ceil(end * per_year))]):
            start, stop = t / per_year, min((t + 1) / per_year, end)
            chance = alive * (1 - (1 - hazard) ** ((stop - start) * per_year))
            owed = 1 - (loan.amortisation == "linear") * (start + stop) / 2 / loan.maturity
            expected += chance * 400 * owed / (1 + loan.eir) ** stop
            alive -= chance
        assert loss == pytest.approx(expected, rel=3e-3)


def test_a_static_fit_has_a_closed_form_for_each_draw(fit):
    pds, years = fit.draws("pd").values.reshape(-1, 1), np.arange(1, 4)
    by_year = 400 * pds * (1 - pds) ** (years - 1) / 1.05**years
    table = cr.expected_credit_loss(book(stage=[1, 2, 3]), fit)
    assert list(table)[:7] == [*LOAN, "ecl"]
    for row, draws in enumerate([by_year[:, 0], by_year.sum(axis=1)]):
        assert table.loc[row, "ecl"] == pytest.approx(draws.mean(), rel=0.01)
        ends = table.loc[row, ["ecl_lower", "ecl_upper"]].to_numpy(float)
        # On 500 draws, a tail of 2.5% has a standard error of 0.7 points.
        np.testing.assert_allclose(
            [(draws < end).mean() for end in ends], [0.025, 0.975], atol=0.02
        )
    assert table.loc[2, ["ecl", "ecl_lower", "ecl_upper"]].tolist() == [400] * 3


def test_a_known_pd_leaves_almost_no_interval(fit):
    known = fit.posterior.assign(
        {n: 0 * fit.posterior[n] + v for n, v in {"pd": 0.02, "rho": 0.12}.items()}
    )
    (row,) = cr.expected_credit_loss(book(), replace(fit, posterior=known)).itertuples()
    assert row.ecl_upper / row.ecl_lower < 1.05


@pytest.mark.slow
def test_groups_add_up_their_loans(migration_fit):
    loans = cr.expected_credit_loss("example:loans", migration_fit)
    table = cr.expected_credit_loss("example:loans", migration_fit, by="both")
    table = table.set_index(["sector", "stage"])
    for (sector, stage), own in loans.groupby(["sector", "stage"]):
        assert table.loc[(sector, str(stage)), "ecl"] == pytest.approx(own["ecl"].sum())
    whole = table.loc["total", "total"]
    assert (whole["loans"], whole["ecl"]) == (400, pytest.approx(loans["ecl"].sum()))
    assert loans["ecl_lower"].sum() < whole["lower"] < whole["ecl"] < whole["upper"]


def test_the_lifetime_pd_is_the_forecasts(migration_fit):
    loans = book(sector=migration_fit.sectors, ead=1, lgd=1, maturity=5, eir=0)
    for withdrawn in ("adjust", "leave"):
        table = cr.forecast(migration_fit, 5, withdrawn=withdrawn)
        lifetime = table.query("parameter == 'cumulative_pd'").groupby("sector", sort=False).last()
        found = cr.expected_credit_loss(loans, migration_fit, withdrawn=withdrawn)
        np.testing.assert_allclose(found["ecl"], lifetime["mean"], rtol=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fit's rates look like losses")
def test_scenarios_are_weighted_and_then_revert(stress_fit):
    loans, options = book(sector="business", maturity=[2, 6]), {"scenario": "example:scenarios"}
    with pytest.raises(cr.InputError, match="Give weights="):
        cr.expected_credit_loss(loans, stress_fit, **options)
    options["weights"] = {"baseline": 0.8, "severe": 0.2}
    with pytest.warns(cr.DataWarning, match="go on at their historical means"):
        table = cr.expected_credit_loss(loans, stress_fit, **options)
    assert (table["ecl_severe"] > 1.2 * table["ecl_baseline"]).all()
    np.testing.assert_allclose(table["ecl"], table[["ecl_baseline", "ecl_severe"]] @ [0.8, 0.2])
    with quietly():
        stages = cr.expected_credit_loss(loans, stress_fit, by="stage", **options)
    totals = stages.query("stage == 'total'").set_index("scenario")["ecl"]
    assert totals["severe"] == pytest.approx(table["ecl_severe"].sum())
    assert totals["weighted"] == pytest.approx(table["ecl"].sum())


def test_a_banks_own_file_reads_as_the_plain_book(fit, file):
    text = (
        "Loan;Segment;Rating;IFRS 9 stage;Exposure;LGD (%);Remaining term (months);Interest rate\n"
        "7;retail;a;Stage 2;1.000,00;40;36;5,0%\n"
        "8;retail;D;Stage 3;500,00;60;;\nTotal;;;;1.500,00;;;\n"
    )
    with quietly():
        table = cr.expected_credit_loss(file(text), fit)
    assert table["ecl"].tolist() == pytest.approx(
        [cr.expected_credit_loss(book(), fit)["ecl"][0], 300]
    )


@pytest.mark.parametrize(
    ("columns", "question"),
    [
        ({"stage": [1, 4]}, "stage is 4. Give 1, 2 or 3"),
        ({"sector": ["a", "b"]}, "sector is b, which has no estimate"),
        ({"maturity": [1, np.nan]}, "maturity is missing"),
        ({"eir": [0.5, 4.5]}, "a fraction or a percentage"),
        ({"ead": [1, -1]}, "ead is -1"),
        ({"amortisation": ["linear", "balloon"]}, "Give linear, annuity or bullet"),
    ],
)
def test_a_bad_loan_is_named(fit, columns, question):
    with pytest.raises(cr.InputError, match=question):
        cr.expected_credit_loss(book(**columns), fit)


def test_a_failed_fit_marks_the_provision(failed_fit, tmp_path):
    failed_fit.save(tmp_path / "fit.nc")
    book(sector=["mortgages", "business"]).to_csv(path := tmp_path / "book.csv", index=False)
    result = run_command("ecl", path, "--fit", tmp_path, "--by", "stage", status=3)
    assert "failed" in result.stdout.splitlines()[-1]


@pytest.mark.slow
def test_time_counts_from_the_reporting_date(stress_fit):
    loan = book(sector="business", stage=1, eir=0, lgd=1, ead=1)
    options = {"scenario": "example:scenarios", "weights": {"baseline": 0, "severe": 1}}
    paths = cr.analysis.forecast_paths(stress_fit, 8, scenario="example:scenarios")
    alive = 1 - paths["cumulative_pd"].sel(scenario="severe", sector="business")
    second_year = (1 - alive.sel(period="2021Q3") / alive.sel(period="2020Q3")).mean().item()
    for dated in (
        cr.expected_credit_loss(loan, stress_fit, as_of="2020-09-30", **options),
        cr.expected_credit_loss(loan.assign(reporting_date="2020-09-30"), stress_fit, **options),
    ):
        assert dated["ecl"].item() == pytest.approx(second_year, rel=0.02)
    with pytest.warns(cr.DataWarning, match="end in 2019Q3, and the book is dated 2015-12-31"):
        cr.expected_credit_loss(loan, stress_fit, as_of="2015-12-31", **options)
    with pytest.warns(cr.DataWarning, match="LGD is applied twice"):
        cr.expected_credit_loss(loan.assign(lgd=0.5), stress_fit, **options)


@pytest.mark.parametrize(
    ("changed", "warning"),
    [
        (book(days_past_due=200), "may be in default by 'days_past_due'"),
        (book(pd=1.0), "may be in default by 'pd'"),
        (book(maturity=12).rename(columns={"maturity": "Maturity (quarters)"}), "divided by 4"),
        (book(maturity=24).rename(columns={"maturity": "maturity_m"}), "If it is months"),
    ],
)
def test_what_could_change_the_provision_is_warned_of(fit, changed, warning):
    with pytest.warns(cr.DataWarning, match=warning):
        cr.expected_credit_loss(changed, fit, pds="fit")


def test_a_monthly_interest_rate_is_refused(fit):
    with pytest.raises(cr.InputError, match="Give the yearly one"):
        cr.expected_credit_loss(book().rename(columns={"eir": "Monthly interest rate"}), fit)
