import html
import re

import pytest
from support import AWKWARD, STATIC, fitted, yearly

import creditrho as cr


def written(fit, tmp_path, **options):
    page = cr.report(fit, tmp_path / "report.html", **options).read_text()
    return re.sub(r"data:image/svg\+xml;base64,[^\"]+", "", page)


def test_the_full_report(moving_fit, tmp_path):
    page = written(moving_fit, tmp_path, book=cr.read_book("example:book").head(3))
    assert re.findall("<h2>(.*)</h2>", page) == [
        "Findings",
        "Sectors",
        "Paths over time",
        "Against Basel",
        "Sources of risk",
        "Tail risk and capital",
        "The data as read",
        "Model and priors",
        "Diagnostics",
        "To reproduce this",
    ]
    for text in ("Seed: 1", moving_fit.history.digest(), "pymc 6", "Unit: percent", "simulated"):
        assert text in page
    assert not re.search(r"https?:|<script|<link|\bnan\b", page)


def test_censoring_and_left_out_sectors_are_stated(moodys_fit, tmp_path):
    assert ">inferred<" in written(moodys_fit, tmp_path)
    large = fitted(cr.Model(factor=cr.AR1(), obligors="large"), "example:moodys")
    page = written(large, tmp_path, level=0.9)
    for text in ("Left out: Aaa", "censored above", "1984", "90% equal-tailed"):
        assert text in page
    assert "95%" not in page


def test_a_failure_comes_first(failed_fit, tmp_path):
    page = written(failed_fit, tmp_path)
    assert page.index("Failed diagnostics: business (R-hat") < page.index("<li>")
    assert "in business" not in page[page.index("<ul>") : page.index("</ul>")]


def test_names_stay_text(awkward_fit, tmp_path):
    page = written(awkward_fit, tmp_path, title="<i>Q4</i>", classes="corporate")
    assert not re.search("<[bi]>", page)
    assert all(f"<td>{html.escape(name)}</td>" in page for name in AWKWARD)


def test_joint_fits_and_single_short_sectors(joint_fit, tmp_path):
    assert "Factor correlations" in written(joint_fit, tmp_path)
    fit = fitted(STATIC, yearly(only=[0.01, 0, 0.02]))
    assert "Asset correlation is" in written(fit, tmp_path)


def test_loans_without_a_fit_are_named_in_the_report(static_fit, tmp_path):
    with pytest.warns(cr.DataWarning, match="The fit lacks"):
        path = cr.report(static_fit, tmp_path / "report.html", book="example:book")
    assert "loans in individuals, rest, leases, which have no fit" in path.read_text("utf-8")
