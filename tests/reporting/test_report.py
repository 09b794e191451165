import html
import re
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest
from support import AWKWARD, STATIC, fitted, quietly, run_command, yearly

import creditrho as cr
from creditrho.posterior.cautions import Caution, Cautions
from creditrho.posterior.predictive import predictive_bands
from creditrho.theory.vasicek import cdf

CODE = re.compile(r"\w\(\.\.\.|\w=\S|(?<!\S)--[a-z]|\bcr\.|\b(rho|theta|alpha\d|ess_bulk)\b")
RERUN = "For whoever reruns this"


def written(fit, tmp_path, **options):
    page = cr.report(fit, tmp_path / "report.html", **options).read_text("utf-8")
    return re.sub(r"data:image/svg\+xml;base64,[^\"]+", "", page)


def sections(page):
    return dict(re.findall("<h2>(.*?)</h2>(.*?)</section>", page, re.DOTALL))


def text(markup):
    return html.unescape(re.sub("<[^>]+>", " ", markup))


@pytest.fixture(scope="module")
def counts_fit():
    truth = {name: {"pd": pd, "rho": 0.08} for name, pd in (("good", 0.01), ("bad", 0.05))}
    return fitted(STATIC, STATIC.simulate(truth, 15, obligors=2000, seed=1))


@pytest.fixture(scope="module")
def extras(counts_fit):
    with quietly():
        return {
            "classes": "corporate",
            "long_run": cr.analysis.long_run_average(counts_fit, start=1990),
            "validation": cr.validate(counts_fit.history, 0.012, rho=0.08, theta=0),
            "forecast": cr.forecast(counts_fit, 3),
        }


def test_the_full_report(moving_fit, tmp_path):
    page = written(moving_fit, tmp_path, book=cr.read_book("example:book").head(3))
    parts = sections(page)
    assert list(parts) == [
        "Summary",
        "The model against the data",
        "Further estimates",
        "Sectors compared",
        "Over time",
        "Against Basel",
        "Tail risk and capital",
        "The data",
        "The method",
        RERUN,
    ]
    assert (parts["Summary"].count("<table"), parts["Summary"].count("<img")) == (1, 1)
    assert "simulated" in parts["Summary"]
    closing = parts.pop(RERUN)
    assert all(each in closing for each in ("Seed: 1", moving_fit.history.digest(), "pymc 6"))
    assert not CODE.search(text("".join(parts.values())))
    assert not re.search(r"https?:|<script|<link|\bnan\b", page)


def test_the_first_page_has_the_fits_estimates(counts_fit, tmp_path):
    summary = sections(written(counts_fit, tmp_path))["Summary"]
    cr.export(counts_fit.intervals(["pd", "rho"]), tmp_path / "table.md")
    estimates = re.findall(r"[\d.]+% \[.*?\]", (tmp_path / "table.md").read_text("utf-8"))
    assert len(estimates) == 4
    assert all(f">{each}</td>" in summary for each in estimates)


def test_the_first_page_has_the_figures_that_are_booked(counts_fit, extras, tmp_path):
    summary = sections(written(counts_fit, tmp_path, **extras))["Summary"]
    lifetime = extras["forecast"].query("parameter == 'cumulative_pd'")["mean"].max()
    assert f"{extras['long_run']['conservative_pd'].max():.2%} in bad" in summary
    assert f"{lifetime:.1%} in bad" in summary
    assert "takes periods as independent" in summary


def test_an_assumed_correlation_is_not_called_the_highest(counts_fit, tmp_path):
    posterior = counts_fit.posterior.copy(deep=True)
    posterior["rho"].loc[{"sector": "good"}] += 0.3
    fit = replace(counts_fit, posterior=posterior)
    assert "highest in good" in written(fit, tmp_path)
    assumed = Cautions([Caution("mostly prior", "good", about="rho")])
    page = written(replace(fit, findings=assumed), tmp_path)
    assert "highest in good" not in page
    assert "In good the correlation is mostly assumed" in sections(page)["Tail risk and capital"]


def test_the_matrix_holds_the_probabilities_of_compare_sectors(awkward_fit, tmp_path):
    matrix = sections(written(awkward_fit, tmp_path))["Sectors compared"].partition(
        "The probability that"
    )[2]
    rows = [re.findall("<td.*?>(.*?)</td>", row) for row in matrix.split("<tr>")[2:]]
    rhos = awkward_fit.draws("rho")
    above = (rhos.sel(sector=AWKWARD[2]) > rhos.sel(sector=AWKWARD[3])).mean().item()
    assert (rows[2][4], rows[3][3]) == (f"{above:.0%}", f"{1 - above:.0%}")


def test_the_band_holds_its_share_of_rates_and_marks_an_outlier():
    fit = fitted(STATIC, STATIC.simulate({"pd": 0.02, "rho": 0.1}, 100, seed=0))
    (band,) = predictive_bands(fit, fit.sectors, 0.9).values()
    pds, rhos = (fit.draws(name).values.ravel() for name in ("pd", "rho"))
    shares = [cdf(band[end].mean(), pds, rhos).mean() for end in ("lower", "upper")]
    assert shares == pytest.approx([0.05, 0.95], abs=0.005)
    rates = fit.history.rates.iloc[:, 0]
    assert band["outside"].tolist() == ((rates < band["lower"]) | (rates > band["upper"])).tolist()
    assert 4 <= band["outside"].sum() <= 16


@pytest.mark.slow
def test_censoring_and_left_out_sectors_are_stated(moodys_fit, tmp_path):
    page = written(moodys_fit, tmp_path)
    assert ">inferred<" in page
    assert not CODE.search(text(page[page.index("<h2>") : page.index(RERUN)]))
    large = fitted(cr.Model(factor=cr.AR1(), obligors="large"), "example:moodys")
    page = written(large, tmp_path, level=0.9)
    for each in ("Left out: Aaa", "Censored above", "1984", "90% equal-tailed"):
        assert each in page
    assert not re.search("95% (band|range|equal)", page)


def test_a_failure_comes_first(failed_fit, tmp_path):
    page = written(failed_fit, tmp_path)
    assert page.index("failed its checks for business") < page.index("<li>")
    assert "in business" not in page[page.index("<ul>") : page.index("</ul>")]
    assert "R-hat 1.200" in sections(page)[RERUN]


def test_names_stay_text(awkward_fit, tmp_path):
    page = written(awkward_fit, tmp_path, title="<i>Q4</i>", classes="corporate")
    assert not re.search("<[bi]>", page)
    assert all(f"<td>{html.escape(name)}</td>" in page for name in AWKWARD)
    file = docx.Document(cr.report(awkward_fit, tmp_path / "report.docx", title="Q4\x01 <i>"))
    assert file.paragraphs[0].text == "Q4 <i>"
    assert [row.cells[0].text for row in file.tables[0].rows[1:]] == AWKWARD


def test_joint_fits_and_single_short_sectors(joint_fit, tmp_path):
    assert "Factor correlations" in written(joint_fit, tmp_path)
    fit = fitted(STATIC, yearly(only=[0.01, 0, 0.02]))
    assert "Asset correlation is" in written(fit, tmp_path)


def test_loans_without_a_fit_are_named_in_the_report(static_fit, tmp_path):
    with pytest.warns(cr.DataWarning, match="The fit lacks"):
        path = cr.report(static_fit, tmp_path / "report.html", book="example:book")
    assert "loans in individuals, rest and leases, which have no fit" in path.read_text("utf-8")


def test_sections_that_are_asked_for(counts_fit, extras, tmp_path):
    parts = sections(written(counts_fit, tmp_path, **extras))
    assert "is red for bad" in parts["Summary"]
    assert '<td class="red">red</td>' in parts["Back-test"]
    assert "1990 to 2014" in parts["The long-run average"]
    assert "Cumulative PD to 2017" in parts["Forecast"]
    del parts[RERUN]
    assert not CODE.search(text("".join(parts.values())))


def test_a_wrong_table_is_refused(counts_fit, static_fit, extras, tmp_path):
    with pytest.raises(cr.InputError, match="the table that validate returns"):
        written(counts_fit, tmp_path, validation=extras["forecast"])
    with pytest.raises(cr.InputError, match="which this fit lacks"):
        written(static_fit, tmp_path, forecast=extras["forecast"])


def test_word_has_the_same_content_in_its_own_styles(counts_fit, extras, tmp_path):
    page = written(counts_fit, tmp_path, **extras)
    file = docx.Document(cr.report(counts_fit, tmp_path / "report.docx", **extras))
    styled = [(each.style.name, each.text) for each in file.paragraphs]
    assert [words for style, words in styled if style == "Heading 1"] == list(sections(page))
    assert sum(style == "Caption" for style, _ in styled) == page.count("<figcaption>")
    assert len(file.inline_shapes) == page.count("<img")
    cells = [cell.text for table in file.tables for row in table.rows for cell in row.cells]
    assert cells == list(map(html.unescape, re.findall("<t[dh](?: [^>]*)?>(.*?)</t[dh]>", page)))


@pytest.mark.filterwarnings("ignore:The sectors' shocks move together")
def test_tables_are_exported_to_word(static_fit, tmp_path):
    tables = cr.compare_sectors(static_fit)
    file = docx.Document(cr.export(tables, tmp_path / "tables.docx"))
    assert len(file.tables) == len(tables)
    cells = [cell.text for table in file.tables for cell in table.rows[1].cells]
    assert any(re.fullmatch(r"[\d.]+% \[.*\]", cell) for cell in cells)
    with pytest.raises(cr.InputError, match="too large for Word"):
        cr.export(pd.DataFrame(np.ones((1, 64))), tmp_path / "wide.docx")


@pytest.mark.study
def test_many_sectors_are_summarised_and_the_exceptions_listed(tmp_path):
    truth = {f"s{i}": {"pd": 0.01 + 0.001 * i, "rho": 0.1} for i in range(34)}
    rates = STATIC.simulate(truth, 40, seed=0).rates
    rates["s20"] = [*np.linspace(0.009, 0.011, 39), 0.06]
    parts = sections(written(fitted(STATIC, cr.read(rates, unit="fraction"), draws=400), tmp_path))
    assert "34 sectors" in parts["Summary"]
    assert parts["Summary"].count("<tr>") == 3
    assert re.search("<td>s20</td><td>data far from the model", parts["Exceptions"])
    assert "Shown are 12 of 34 sectors: those in doubt first" in parts["The model against the data"]


@pytest.mark.slow
def test_the_command_adds_the_sections(counts_fit, tmp_path):
    counts_fit.save(tmp_path / "fit.nc")
    asked = ["--long-run", "--pd", 0.012, "--horizon", 2, "--out", tmp_path / "report.docx"]
    run_command("report", tmp_path, *asked)
    headings = {each.text for each in docx.Document(tmp_path / "report.docx").paragraphs}
    assert {"The long-run average", "Back-test", "Forecast"} <= headings
