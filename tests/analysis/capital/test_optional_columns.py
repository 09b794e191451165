"""Books with a short_term column, and books without a sector."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import one

import creditrho as cr
from creditrho.analysis.capital.irb import regulatory_columns, total_rwa
from creditrho.cli import main

BOOK = pd.DataFrame(
    {
        "sector": "business",
        "exposure_class": ["corporate"] * 3 + ["sovereign"] * 2,
        "ead": 100.0,
        "lgd": 0.45,
        "pd": [0.01, 0.01, 0.01, 2e-5, 2e-5],
        "maturity": [0.25, 0.25, 2.5, 0.01, 4],
        "short_term": [True, False, True, True, False],
    }
)


def test_short_term_loans_lose_the_one_year_floor():
    slope = (0.11852 - 0.05478 * np.log(0.01)) ** 2
    expected = 92.32 * (1 + (np.array([0.25, 1, 2.5]) - 2.5) * slope)
    assert cr.capital(BOOK)["rwa"][:3].tolist() == pytest.approx(expected, abs=0.01)
    plain = cr.capital(BOOK.drop(columns="short_term"))
    assert plain["rwa"][:3].tolist() == pytest.approx(expected[[1, 1, 2]], abs=0.01)
    blank = BOOK.assign(short_term=pd.array([None] * 5, dtype="boolean"))
    assert cr.capital(blank)["rwa"].equals(plain["rwa"])


def test_merged_totals_equal_the_sum_over_loans():
    pds = np.array([2e-5, 0.01])
    by_loan = [regulatory_columns(BOOK.assign(pd=each), "current")["rwa"].sum() for each in pds]
    assert total_rwa(BOOK, "current", pds=pds) == pytest.approx(by_loan)


def test_short_term_needs_a_maturity_and_a_flag():
    with pytest.warns(cr.DataWarning, match="3 of the book's rows .* short_term but have no"):
        cr.capital(BOOK.drop(columns="maturity"))
    with pytest.raises(cr.InputError, match="short_term is soon"):
        cr.capital(BOOK.assign(short_term="soon"))


def test_regulatory_figures_need_no_sector(file):
    expected = cr.capital(BOOK).drop(columns="sector")
    book = BOOK.drop(columns="sector")
    pd.testing.assert_frame_equal(cr.capital(book), expected)
    total = one(cr.analysis.rwa_sensitivity(book), sector="(all)", correlation="Basel")
    assert total == pytest.approx(expected["rwa"].sum())
    result = CliRunner().invoke(main, ["capital", str(file(book.to_csv(index=False)))])
    assert (result.exit_code, result.stdout.splitlines()[0]) == (0, ",".join(expected))


def test_a_fit_needs_the_sectors(file, static_fit, tmp_path):
    book, message = BOOK.drop(columns="sector"), "no sector column.*mortgages, business"
    names = "economic_capital rwa_sensitivity concentration portfolio_variance simulate_capital"
    for function in [cr.capital, *(getattr(cr.analysis, name) for name in names.split())]:
        with pytest.raises(cr.InputError, match=message):
            function(book, static_fit)
    with pytest.raises(cr.InputError, match=message):
        cr.report(static_fit, tmp_path / "report.html", book=book)
    static_fit.save(tmp_path / "fit.nc")
    result = CliRunner().invoke(
        main, ["capital", str(file(book.to_csv(index=False))), "--fit", str(tmp_path)]
    )
    assert result.exit_code == 2
    assert "no sector column" in result.stderr


def test_the_notes_on_a_book_are_shown(file, static_fit, tmp_path):
    book = file(BOOK.rename(columns={"ead": "EAD (EUR)"}).to_csv(index=False))
    assert "ead is taken from" in CliRunner().invoke(main, ["capital", str(book)]).stderr
    page = cr.report(static_fit, tmp_path / "report.html", book=book).read_text("utf-8")
    assert "The loan book: ead is taken from" in page
