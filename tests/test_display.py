"""What a notebook shows, and where warnings point."""

import pickle
import re
import warnings
import zipfile
from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import AWKWARD, STATIC, STRESS, fitted, quietly, thinned

import creditrho as cr
from creditrho.sampler import progress

NUMBERED = "quarter,rate (%)\n" + "".join(f"{t},{1 + t % 5 / 3:.2f}\n" for t in range(1, 15))


def test_a_history_shows_its_data_and_folds_its_notes():
    markup = cr.cohorts("example:records")._repr_html_()
    assert re.search(r"<td>\d+ of \d+</td>", markup)
    assert markup.index("<table") < markup.index("<details>") < markup.index("<li>")
    assert "<th>default</th>" in cr.migrations("example:records")._repr_html_()


def test_users_names_stay_text(awkward_fit):
    tables = awkward_fit.intervals("rho"), cr.compare_sectors(awkward_fit)
    for shown in (awkward_fit, awkward_fit.history, *tables):
        markup = shown._repr_html_()
        assert "&lt;b&gt;x&lt;/b&gt;" in markup
        assert "<b>" not in markup
    latex = cr.Model(threshold=cr.Macro([r"a_b$ 5% \x:growth:1"]))._repr_latex_()
    assert r"a\_b\$\ 5\%\ {\backslash}x" in latex


@pytest.mark.parametrize(
    "model",
    [
        STATIC,
        replace(STRESS, correlation=cr.Recursive(2, "stable"), obligors=dict.fromkeys(AWKWARD, 9)),
        cr.JointModel(dependence="free", factor=cr.AR1()),
        cr.MigrationModel(factor=cr.AR1()),
    ],
    ids=lambda model: model.name,
)
def test_a_model_is_typeset(model):
    latex = model._repr_latex_()
    assert latex.isascii()
    assert r"\sqrt{1 - \rho" in latex
    assert r"\mathtt{loading} \sim \mathrm{HalfNormal} ( 0.5 )" in latex
    plain = re.sub(r"\\[{}$]", "", latex)
    assert (plain.count("{"), plain.count("$")) == (plain.count("}"), 4)


def test_a_table_shows_compact_intervals_and_cautions_and_stays_a_frame(moodys_fit):
    table = moodys_fit.intervals(["rho", "theta"]).query("parameter == 'rho'")
    markup = table._repr_html_()
    assert len(re.findall(r"<td>[\d.]+% \[[\d.]+, [\d.]+\]</td>", markup)) == len(table)
    assert "Left out" not in markup
    assert "<li>" in markup
    assert {"mean", "sd", "lower", "median", "upper"} <= set(table)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(table)), pd.DataFrame(table))


def test_any_reshaped_table_still_shows(static_fit, failed_fit):
    table = static_fit.intervals()
    assert f"{len(table):,} rows" in table._repr_html_()
    assert ">failed<" in failed_fit.intervals("rho")._repr_html_()
    for reshaped in (
        table.head(0),
        table.head(1),
        table.head(3).T,
        table[["sector", "median"]],
        table.set_index(["sector", "parameter"]),
        table.describe(),
        table.astype(str),
        table.pivot_table(["lower", "upper"], "sector", "parameter"),
    ):
        assert "<table" in reshaped._repr_html_()
    for changed in (table.round(1), table.assign(lower=100 * table["lower"])):
        assert "credible" not in changed._repr_html_()


def test_numbered_periods_are_shown_as_numbers(file, tmp_path):
    with quietly():
        history = cr.read(file(NUMBERED), horizon="year")
        fit = fitted(STATIC, history)
        table = cr.forecast(fit)
        cr.report(fit, tmp_path / "report.docx", forecast=table)
    assert "periods 1 to 14" in repr(history)
    assert "<td>15</td>" in table._repr_html_()
    ax = cr.plot.history(history, ax=Figure().subplots())
    report = zipfile.ZipFile(tmp_path / "report.docx").read("word/document.xml").decode()
    texts = [repr(fit), table._repr_html_(), *(label.get_text() for label in ax.get_xticklabels())]
    texts += [history._repr_html_().partition("<details>")[0]]
    texts += re.findall("<w:t[ >][^<]*", report.partition("For whoever reruns")[0])
    assert [text for text in texts if re.search(r"\b180\d", text)] == []


def test_warnings_point_at_the_users_line(static_fit, file):
    calls = [
        lambda: STATIC.fit(cr.datasets.moodys().select(["Aaa", "Aa"]), seed=1, time_limit=100),
        lambda: cr.datasets.moodys().select(exclude=["1900"]),
        lambda: cr.capital(file("exposure_class,ead,lgd,pd\nsme,100,0.4,0.01\n")),
        lambda: cr.validate(cr.cohorts("example:records", by="all"), 0.9, rho=0.1),
    ]
    for call in calls:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call()
        assert {(w.filename, w.lineno) for w in caught} == {
            (__file__, call.__code__.co_firstlineno)
        }


def test_a_notebook_gets_its_own_bar_which_then_goes(monkeypatch, capsys):
    shown = []
    monkeypatch.setattr(progress, "_in_notebook", lambda: True)
    monkeypatch.setattr(progress._PassingOutput, "show", lambda _, markup: shown.append(markup))
    fitted(STATIC, cr.datasets.moodys().select("B"))
    assert "0 of 1 sectors" in "".join(shown)
    assert shown[-1] == ""
    assert capsys.readouterr().err == ""


def test_the_report_calls_grades_grades_and_gives_a_shared_parameter_once(migration_fit, tmp_path):
    path = cr.report(thinned(migration_fit), tmp_path / "report.html", title="By sector")
    text = path.read_text("utf-8")
    text = re.sub('src="[^"]*"', "", text.partition("For whoever reruns")[0])
    assert re.findall(r"\w+ sector|Sector", text) == ["By sector"] * 2
    (estimate,) = re.findall(r"Persistence of the shared cycle</td><td[^>]*>([^<]+)", text)
    assert text.count("Persistence of the shared cycle") == 1
    assert "[" in estimate
