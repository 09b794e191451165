"""From last time's figure to today's, in steps that add up."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import AR1, ROOT, STATIC, fitted, one, quietly, run_command, thinned

import creditrho as cr
from creditrho.analysis import fit_change, provision_change

pytestmark = pytest.mark.filterwarnings("ignore:The sectors look like rating grades")
HISTORY = cr.cohorts("example:records").select(["BB", "B", "CCC"])
BOOK = pd.DataFrame(
    {"loan": list("pqrs"), "sector": ["BB", "B", "B", "CCC"], "stage": [1, 1, 2, 3]}
)
BOOK = BOOK.assign(ead=100.0, lgd=0.4, maturity=3.0, eir=0.05)


@pytest.fixture(scope="module")
def old():
    return fitted(AR1, HISTORY.select(end=2022))


@pytest.fixture(scope="module")
def new():
    return fitted(AR1, HISTORY)


def changed(table):
    rows = table[table["change" if "change" in table else "amount"] != 0]
    return set(rows["step"]) - {"opening", "closing"}


def test_each_change_of_a_fit_has_its_own_step(old, new):
    assert changed(fit_change(old, old)) == set()
    assert changed(fit_change(old, new)) == {"new periods"}
    defaults = HISTORY.defaults.copy()
    defaults.loc["2015", "B"] += 40
    revised = cr.History.from_counts(defaults, HISTORY.obligors).select(["BB", "B"])
    table = fit_change(old, last := fitted(STATIC, revised))
    assert changed(table.query("sector == 'BB'")) == {"new periods", "model"}
    assert table.query("sector == 'CCC'")["step"].unique().tolist() == ["opening"]
    rows = table.query("sector == 'B' and parameter == 'pd'")
    between = [fitted(AR1, each) for each in (revised.select(end=2022), revised)]
    expected = [one(each.intervals("pd"), sector="B") for each in (old, *between, last, last)]
    assert rows["value"].tolist() == pytest.approx(expected, rel=1e-12)
    assert rows["change"].sum() == pytest.approx(expected[-1] - expected[0], abs=1e-15)
    assert not rows["within_error"].iloc[1]


def test_another_seed_is_within_monte_carlo_error(new):
    table = fit_change(new, fitted(AR1, HISTORY, seed=2))
    assert changed(table) == {"model"}
    assert table.query("step == 'model'")["within_error"].all()


@pytest.mark.parametrize(
    "path",
    sorted((ROOT / "tests" / "fixtures").glob("format_[123]/*.nc")),
    ids=lambda p: f"{p.parent.name}/{p.name}",
)
def test_fits_of_earlier_releases_are_taken(path):
    assert changed(fit_change(path, path)) == set()


@pytest.mark.parametrize(
    ("step", "book"),
    [
        (None, BOOK.iloc[::-1]),
        ("closed loans", BOOK.iloc[1:]),
        ("stage", BOOK.assign(stage=[2, 3, 1, 2])),
        ("grade or PD", BOOK.assign(sector="CCC")),
        ("balance and terms", BOOK.assign(maturity=9, ead=80)),
        ("new loans", pd.concat([BOOK, BOOK.assign(loan=list("wxyz"), maturity=12)])),
    ],
)
def test_each_change_of_a_book_has_its_own_step(new, step, book):
    sides = [{"book": each, "fit": thinned(new)} for each in (BOOK, book)]
    table = provision_change(*sides)
    assert changed(table) == {step} - {None}
    check_ends(table, *sides)


def check_ends(table, *sides):
    amounts = table.pivot(index="stage", columns="step", values="amount")
    np.testing.assert_allclose(
        amounts.drop(columns="closing").sum(axis=1), amounts["closing"], atol=1e-6
    )
    for end, side in zip(("opening", "closing"), sides, strict=True):
        own = cr.expected_credit_loss(**side, by="stage")
        own = own[own["scenario"] == own["scenario"].iloc[-1]].set_index("stage")["ecl"]
        np.testing.assert_allclose(amounts[end], own.reindex(amounts.index, fill_value=0), 1e-10)


def test_a_new_fit_with_a_new_sector_and_a_cured_loan_adds_up(old, new):
    before = BOOK.assign(sector="B", maturity=[3, 3, 3, np.nan], pd=[0.01, 0.02, 0.05, 1])
    narrow = replace(old, posterior=old.posterior.sel(sector=["BB", "B"]))
    sides = (
        {"book": before, "fit": narrow, "pds": "current", "as_of": "2022-12-31"},
        {
            "book": BOOK.assign(stage=2, pd=0.03),
            "fit": new,
            "pds": "long-run",
            "as_of": "2024-12-31",
        },
    )
    with quietly():
        table = provision_change(*sides)
    assert changed(table) == {"stage", "grade or PD", "balance and terms", "fit"}
    check_ends(table, *sides)


@pytest.mark.slow
def test_a_refit_is_noise_and_new_weights_are_not(new, stress_fit):
    table = provision_change(
        {"book": BOOK, "fit": new}, {"book": BOOK, "fit": fitted(AR1, HISTORY, seed=2)}
    )
    assert changed(table) == {"fit"}
    assert table.query("step == 'fit'")["within_error"].all()
    side = {"book": BOOK.assign(sector="business", maturity=2, lgd=1), "fit": thinned(stress_fit)}
    side["scenario"] = "example:scenarios"
    sides = [side | {"weights": {"baseline": 1 - w, "severe": w}} for w in (0.2, 0.4)]
    with quietly():
        table = provision_change(*sides)
        check_ends(table, *sides)
    assert changed(table) == {"scenarios"}
    assert not one(table, "within_error", stage="total", step="scenarios")


@pytest.mark.parametrize(
    ("side", "message"),
    [
        ({"book": BOOK.drop(columns="loan")}, "has no loan ids"),
        ({"book": BOOK.assign(loan=["p", "", "r", "s"])}, "loan 2 has no id"),
        ({"book": BOOK.assign(loan=list("pprs"), ead=[1, 2, 3, 4])}, "p stand on several rows"),
        ({"book": BOOK, "scenarios": None}, "must map the arguments"),
    ],
)
def test_sides_that_cannot_be_matched_are_refused(new, side, message):
    with quietly(), pytest.raises(cr.InputError, match=message):
        provision_change({"book": BOOK, "fit": new}, side | {"fit": new})


def test_the_commands_and_the_report(old, new, tmp_path):
    for name, fit, book in (("old", old, BOOK), ("new", new, BOOK.assign(stage=[2, 2, 2, 3]))):
        thinned(fit).save(tmp_path / f"{name}.nc")
        book.to_csv(tmp_path / f"{name}.csv", index=False)
    book, fit, earlier = tmp_path / "new.csv", tmp_path / "new.nc", tmp_path / "old.nc"
    previous = "--previous-book", tmp_path / "old.csv"
    printed = run_command("ecl", book, "--fit", fit, *previous, "--previous-fit", earlier).stdout
    table = pd.read_csv(io.StringIO(printed))
    assert changed(table) == {"stage", "fit"}
    bars = cr.plot.provision_change(table).patches
    assert [bar.get_height() for bar in bars] == pytest.approx(table["amount"].iloc[-9:])
    run_command("report", fit, "--previous", earlier, "--ecl", book, *previous)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Since last time, the provision has risen" in page
    assert "most of all through moves between stages" in page
    assert "most of all through new periods" in page
