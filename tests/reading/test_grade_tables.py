"""One period's counts under any names, obligors' rows, and rows that are totals."""

import io

import numpy as np
import pandas as pd
import pytest
from support import CASES, fitted, run_command

import creditrho as cr


def validated(path, *options):
    result = run_command("validate", path, "--pd", path, "--rho", 0.12, *options)
    return pd.read_csv(io.StringIO(result.stdout)).query("test == 'vasicek' and period.isna()")


def test_the_unit_bears_on_the_pds(file):
    path = CASES / "pd_unit_ignored.csv"
    rows = validated(path, "--unit", "percent")
    assert rows["pd"].tolist() == [0.0003, 0.0005, 0.0008]
    assert rows["p_value"].tolist() == pytest.approx([0.003875, 0.001763, 0.000622], abs=1e-6)
    pds = file("grade,pd\nA,0.03\nB,0.05\nC,0.08\n")
    assert (
        ",0.0003,"
        in run_command("validate", path, "--pd", pds, "--rho", 0.1, "--unit", "percent").stdout
    )


def test_any_names_are_asked_about_and_then_taken():
    path = CASES / "one_period_named.csv"
    asked = run_command("validate", path, "--pd", path, "--rho", 0.12, status=2).stderr
    assert "--column defaults=NAME --column obligors=NAME" in asked
    rows = validated(path, "--column", "obligors=no", "--column", "defaults=nb")
    assert rows[["defaults", "obligors"]].to_numpy().tolist() == [[3, 1200], [9, 800], [14, 450]]


def test_cr9_is_tested_at_the_average_pd():
    rows = validated(CASES / "cr9.csv")
    assert rows["pd"].tolist() == [0.0009, 0.002, 0.0037, 0.014]
    assert (rows["defaults"].tolist(), rows["obligors"].sum()) == ([2, 3, 4, 12], 4590)
    weighted = validated(CASES / "cr9.csv", "--column", "pd=Exposures weighted average PD (%)")
    assert weighted["pd"].iloc[0] == 0.0008


def test_cr9_as_published_has_merged_cells_and_lettered_columns(file):
    path = file(
        "Template EU CR9,,,,\n"
        "Exposure class,PD range,Number of obligors at the end of previous year,,Average PD (%)\n"
        ",,,Of which number of obligors which defaulted in the year,\n"
        "a,b,c,d,g\n"
        'Corporates,0.00 to <0.15,"2,400",2,0.09\n'
        ",0.15 to <0.25,830,3,0.2\n,100.00 (Default),-,-,-\n"
        "Retail,0.00 to <0.15,720,4,0.1\n"
    )
    rows = validated(path)
    assert rows["sector"].tolist()[1:] == ["Corporates / 0.15 to <0.25", "Retail / 0.00 to <0.15"]
    assert rows[["pd", "obligors"]].to_numpy().tolist() == [
        [0.0009, 2400],
        [0.002, 830],
        [0.001, 720],
    ]


def test_obligors_rows_are_counted_by_grade():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"customer_id": range(1900, 2200), "rating": rng.choice(["B", "BB"], 300)})
    frame = frame.assign(pd=rng.uniform(0.01, 0.1, 300), default_flag=rng.random(300) < 0.1)
    rows = cr.validate(frame, frame, rho=0.1).query("test == 'vasicek' and period == ''")
    expected = frame.groupby("rating").agg({"pd": "mean", "default_flag": ["sum", "size"]})
    assert rows["sector"].tolist() == ["BB", "B"]
    np.testing.assert_allclose(rows[["pd", "defaults", "obligors"]], expected.loc[["BB", "B"]])
    with pytest.raises(cr.InputError, match="row 302, column A: '1900' is listed twice"):
        cr.validate(pd.concat([frame, frame.head(1)]), 0.01, rho=0.1)


def test_a_total_is_not_pooled_with_its_grades():
    with pytest.warns(cr.DataWarning, match="total of others: Total"):
        rows = cr.classical.estimate(CASES / "total_row.csv", methods="most-prudent", rho=0.12)
    assert rows["upper"].tolist() == pytest.approx([0.016347, 0.027795, 0.063963], abs=1e-6)


@pytest.mark.parametrize(
    ("obligors", "totals"),
    [
        ({"A": 300, "B": 200, "C": 100}, []),
        ({"Good": 300, "Fair": 200, "Weak": 100}, []),
        ({"A": 300, "B": 200, "C": 100, "Whole book": 600}, ["Whole book"]),
        (
            {"A": 311, "BBB": 207, "Investment": 518, "B": 93, "C": 41, "Junk": 134},
            ["Investment", "Junk"],
        ),
        ({"Gesamt": 900, "A": 300, "B": 200}, ["Gesamt"]),
        ({"Total": 300}, []),
        ({"Total Energies suppliers": 300, "Shops": 200}, []),
        ({"0 to <0.15": 2400, "0 to <0.10": 1400, "0.10 to <0.15": 1000}, ["0 to <0.15"]),
    ],
)
def test_totals_are_found_by_name_or_by_their_sums(obligors, totals):
    sizes = pd.DataFrame(obligors, [2020])
    assert cr.History.from_counts(sizes * 0, sizes).totals == totals


@pytest.mark.slow
def test_a_joint_fit_leaves_a_total_out():
    parts = cr.Model().simulate(
        {s: {"pd": 0.03, "rho": 0.1} for s in "ab"}, 8, obligors=501, seed=1
    )
    frames = (each.assign(Both=each.sum(axis=1)) for each in (parts.defaults, parts.obligors))
    fit = fitted(cr.JointModel(), cr.History.from_counts(*frames), draws=100)
    assert fit.sectors == ["a", "b"]
    assert "total of others" in fit.cautions.of_kind("left out")[0].remedy


def test_amounts_and_shares_under_each_period():
    history = cr.read(CASES / "amount_and_share.csv")
    assert history.rates.T.to_dict("split", index=False)["data"] == [
        [0.031, 0.032, 0.033, 0.0315],
        [0.041, 0.043, 0.046, 0.044],
    ]
    assert (history.sectors, str(history.periods[0])) == (["Banks", "Lenders"], "2021Q1")


def test_counts_under_each_period(file):
    text = "Grade,2019,,2020,,2021,\n,Obligors,Defaults,Obligors,Defaults,Obligors,Defaults\n"
    history = cr.read(file(text + "A,100,1,110,0,120,2\nB,50,4,55,3,60,6\n"))
    assert history.defaults.to_dict("list") == {"A": [1, 0, 2], "B": [4, 3, 6]}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            "grade,pd,default,count A,.01,0,990 A,.01,1,10 B,.05,0,480 B,.05,1,20",
            [[10, 1000], [20, 500]],
        ),
        ("id,grade,pd,no_default 1,A,.01,1 2,A,.01,1 3,A,.01,1 4,A,.01,0", [[1, 4]]),
        (
            "id,grade,pd,default,origination_date 1,A,.01,0,2015-01-01 2,A,.01,1,2016-01-01",
            [[1, 2]],
        ),
        ("band,pd(%),obligors,defaults low,0.1,900,1 empty,0,0,0 default,100,40,0", [[1, 900]]),
        ("grade,pd,defaults,Menge A,.001,0,990 B,.005,1,310", "--column obligors=NAME"),
        ("grade,pd,obligors,expected_defaults,x A,.001,1000,1,3 B,.01,800,8,9", "defaults=NAME"),
        ("grade,pd,non_defaulted_obligors,defaults A,.001,1197,3 B,.01,791,9", "obligors=NAME"),
        ("id,first,rating,pd,default 1,A,A,.01,0 2,A,D,.03,1 3,B,D,.07,1", "grade that they had"),
    ],
)
def test_tables_that_mislead(rows, expected, file):
    path = file(rows.replace(" ", "\n"))
    if isinstance(expected, str):
        assert (
            expected in run_command("validate", path, "--pd", path, "--rho", 0.1, status=2).stderr
        )
    else:
        assert validated(path)[["defaults", "obligors"]].to_numpy().tolist() == expected


def test_a_grade_without_its_defaults_is_named(file):
    with pytest.warns(cr.DataWarning, match="for want of their defaults: A"):
        cr.validate(file("grade,obligors,defaults\nA,1200,-\nB,800,9\n"), 0.01, rho=0.1)


def test_a_row_of_units_belongs_to_the_header(file):
    table = file("Grade,Obligors,Defaults,Average PD\n,No.,No.,%\nA,900,1,0.09\nB,400,6,1.4\n")
    rows = cr.validate(table, table, rho=0.12).query("test == 'vasicek'")
    assert rows["pd"].unique() == pytest.approx([0.0009, 0.014])
