"""A provision worked out by hand, at any reporting date; and books whose sum would be wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import CASES, fitted, quietly, slow_except, thinned

import creditrho as cr
from creditrho.analysis.loans.lifetimes import Nodes
from creditrho.analysis.loans.options import LoanOptions
from creditrho.analysis.provisions.loan_losses import increments, live_loans
from creditrho.data.time_basis import TimeBasis

BOOK = pd.read_csv(CASES / "book_repeated.csv").drop_duplicates().reset_index(drop=True)


def by_hand(hazards, elapsed, **loan):
    book = pd.DataFrame([{"sector": "a", "stage": 2, "ead": 1000, "lgd": 0.5, "eir": 0.1} | loan])
    curve = increments(TimeBasis("Y").cumulative_pd(np.array(hazards), elapsed))
    (loans,) = live_loans(book, 1, elapsed, LoanOptions(), {"a": Nodes(*np.zeros((2, 1), int))})
    return loans.losses(curve[None, None]).item()


def test_loans_worked_out_by_hand():
    pds = [0.1, 0.2, 0.36]
    # The chances of default in the first two years are 10% and 90% of 20%.
    assert by_hand(pds, 0, maturity=2) == pytest.approx(500 * (0.1 / 1.1 + 0.18 / 1.21))
    assert by_hand(pds, 0, maturity=2, stage=1) == pytest.approx(500 * 0.1 / 1.1)
    linear = by_hand(pds, 0, maturity=2, amortisation="linear")
    assert linear == pytest.approx(500 * (0.75 * 0.1 / 1.1 + 0.25 * 0.18 / 1.21))
    # An annuity still owes 76.77% after half a year, and 26.82% after a year and a half.
    annuity = by_hand(pds, 0, maturity=2, amortisation="annuity")
    assert annuity == pytest.approx(500 * (0.7677 * 0.1 / 1.1 + 0.2682 * 0.18 / 1.21), rel=2e-4)
    assert by_hand(pds, 0, maturity=2, amortisation="annuity", eir=0) == pytest.approx(60)
    # From the middle of the second year on, 80% and 64% survive each at half their length.
    assert by_hand(pds[1:], 0.5, maturity=1) == pytest.approx(500 * (1 - 0.8**0.5 * 0.8) / 1.1)
    assert by_hand(pds[1:], 0.5, maturity=0.5) == pytest.approx(500 * (1 - 0.8**0.5) / 1.1**0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", slow_except(["moodys_fit", "migration_fit"], "moodys_fit", mark=pytest.mark.study)
)
def test_a_provision_moves_smoothly_through_the_year(name, request):
    fit = request.getfixturevalue(name)
    # After a crisis, the PDs of the next two years differ much.
    paths = [each for each in ("factor", "global_factor") if each in fit.posterior]
    fit = replace(fit, posterior=fit.posterior.assign({n: 0 * fit.posterior[n] - 4 for n in paths}))
    year, book = fit.history.periods[-1].year + 1, BOOK.assign(sector="B", stage=1).head(1)
    days = [
        f"{year - 1}-12-31",
        *(f"{year}-{d}" for d in ("01-01", "06-30", "07-03", "12-30", "12-31")),
    ]
    with quietly():
        found = [cr.expected_credit_loss(book, fit, as_of=day)["ecl"].item() for day in days]
    assert found[0] > 1.2 * found[-1]
    np.testing.assert_allclose(found[::2], found[1::2], rtol=0.02)
    assert found[2] == pytest.approx((found[0] + found[-1]) / 2, rel=0.04)


@pytest.fixture(scope="module")
def grades_fit(moodys_fit):
    """Any fit will do for reading a book, if it has the book's sectors."""
    rates = moodys_fit.history.rates[["Baa", "Ba", "B", "Caa"]].set_axis(
        ["A", "BB", "B", "CCC"], axis=1
    )
    # Among so many other sectors, these are not taken for grades that obligors move between.
    rates = rates.join(rates.add_prefix("loans ")).set_axis(rates.index + 23)
    return thinned(fitted(cr.Model(), cr.History.from_rates(rates)))


@pytest.mark.slow
def test_the_order_of_day_and_month_bears_on_the_reporting_date(grades_fit):
    def day(book, **options):
        return cr.expected_credit_loss(book, grades_fit, **options).attrs["reporting_date"]

    book = BOOK.assign(stage=3)
    assert day(book, as_of="01/12/2025", dayfirst=True) == "2025-12-01"
    assert day(book.assign(reporting_date="01/12/2025"), dayfirst=True) == "2025-12-01"
    assert day(book.assign(snapshot_date="01/12/2025"), dayfirst=False) == "2025-01-12"
    for table, options in ((book, {"as_of": "01/12/2025"}), (book.assign(as_of="01/12/2025"), {})):
        with pytest.raises(cr.InputError, match="the day or the month first"):
            day(table, **options)


def twice(name, **changes):
    both = pd.concat([BOOK, BOOK], ignore_index=True).rename(columns={"loan_id": name})
    return both.assign(**{column: np.repeat(values, 3) for column, values in changes.items()})


MONTH_ENDS = ["2024-11-30", "2024-12-31"]


@pytest.mark.parametrize(
    ("book", "question"),
    [
        (CASES / "book_repeated.csv", "'L1', a loan that is repeated"),
        (twice("Vertrag"), "'L1', 'L2', 'L3' are repeated"),
        (twice("loan_id", ead=[1, 2]), "'L1', 'L2', 'L3' are repeated"),
        (twice("loan_id", reporting_date=MONTH_ENDS, ead=[1, 2]), "repeated at several dates"),
        (twice("Vertrag", Abzug=MONTH_ENDS, ead=[1, 2]), "repeated at several dates in 'Abzug'"),
        (twice("x", snapshot_date=MONTH_ENDS).drop(columns="x"), "has several dates"),
        (twice("Vertrag", scenario=["up", "down"], lgd=[0.1, 0.2]), "each label of 'scenario'"),
        (BOOK.assign(currency=[978, 392, 978]), "392, 978"),
        (BOOK.assign(depreciation="linear"), "'depreciation' is not used"),
        (BOOK.assign(repay_type=["ANN", "LIN", "ANN"]), "'repay_type' is not used"),
        (CASES / "book_currencies.csv", "EUR, JPY"),
        (BOOK.assign(denom=["PLN", "HUF", "PLN"]), "HUF, PLN"),
        (BOOK.assign(ead=["€1000", "$2000", "€5"]), r"amounts in \$, €"),
        (BOOK.assign(Abzug="2024-12-31"), "If it is the reporting date"),
        (BOOK.assign(amortisation=["linear", "", "bullet"]), "have no amortisation"),
        (BOOK.assign(kind=["annuity", "balloon", "bullet"]), "'kind' is not used"),
        (CASES / "book_poci.csv", "always has lifetime losses"),
        (BOOK.assign(origin=["POCI", "own", "own"]), "always has lifetime losses"),
        (BOOK.assign(impaired_when_acquired=[1, 0, 0]), "always has lifetime losses"),
        (BOOK.assign(stage=[1, "POCI", 2]), "Give it stage 2, or 3"),
    ],
)
def test_a_book_whose_sum_could_be_wrong_is_a_question(grades_fit, book, question):
    with pytest.raises((cr.InputError, cr.DataWarning), match=question):
        cr.expected_credit_loss(book, grades_fit)


@pytest.mark.parametrize(
    ("book", "options"),
    [
        (twice("loan_id"), {"columns": {"other": "loan_id"}}),
        (twice("customer_id"), {}),
        (BOOK.rename(columns={"ead": "EAD (EUR)"}).assign(currency=["EUR", "JPY", "USD"]), {}),
        (BOOK.assign(currency="JPY", poci=["Y", "N", "N"], secured=["Y", "N", "Y"]), {}),
    ],
)
def test_harmless_columns_pass(grades_fit, book, options):
    assert len(cr.expected_credit_loss(book.assign(stage=3), grades_fit, **options)) == len(book)


def test_labels_that_only_sound_like_a_role_change_nothing(grades_fit):
    book = BOOK.assign(language="French", kind="Retail excl. POCI", curr_status=["a", "b", "a"])
    found = [cr.expected_credit_loss(each, grades_fit)["ecl"] for each in (book, BOOK)]
    np.testing.assert_array_equal(*found)


def test_a_schedule_is_known_by_its_values(grades_fit):
    book = pd.read_csv(CASES / "book_schedule.csv")
    named, other = (book.rename(columns={book.columns[-1]: n}) for n in ("amortisation", "Tilgung"))
    found = [cr.expected_credit_loss(each, grades_fit)["ecl"] for each in (book, named, other)]
    np.testing.assert_array_equal(found, [found[1]] * 3)


def test_a_total_that_has_added_up_the_stages_is_no_loan(grades_fit, file):
    text = BOOK.head(2).to_csv(index=False) + "Total,,3,3000,0.8,7,0.11"
    with pytest.warns(cr.DataWarning, match="Skipped the total"):
        assert len(cr.expected_credit_loss(file(text), grades_fit)) == 2
