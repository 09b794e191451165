"""Migration tables are read by what their numbers do, whatever their columns are called."""

import numpy as np
import pandas as pd
import pytest
from support import CASES, run_command

import creditrho as cr

WIDE = pd.read_csv(CASES / "matrix_size_column.csv").drop(columns="Starting pool")
STATES = ["A", "BB", "CCC", "D"]
SIZES = WIDE[STATES].sum(axis=1)
LONG = WIDE.melt(["year", "from"], var_name="to", value_name="count")
POOLS = LONG.groupby(["year", "from"])["count"].transform("sum")
EACH = LONG.loc[LONG.index.repeat(LONG["count"])].drop(columns="count").reset_index(drop=True)
COUNTS = np.dstack([WIDE[STATES].to_numpy().reshape(2, 3, 4), np.zeros((2, 3), int)])
TURNED = pd.read_csv(CASES / "matrix_turned.csv")
SHARES = WIDE.assign(**(100 * WIDE[STATES].div(SIZES, axis=0)).round(2))


def totals(moves):
    return moves.counts[..., -2].sum(), moves.counts.sum()


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("matrix_size_column", {}, (32, 1200)),
        ("matrix_exit_column", {"withdrawn": "Left the bank"}, (32, 1479)),
        ("performing_d", {"grades": list("ABCD")}, (2, 680)),
        ("performing_d", {}, (2, 680)),
        ("unrated_code", {"default": 4, "withdrawn": 0}, (8, 112)),
        ("shares_beside_counts", {}, (32, 1200)),
        ("matrix_turned", {}, (32, 1200)),
        ("matrix_dated", {}, (32, 1200)),
        ("matrix_numbered", {"dates": "years"}, (32, 1200)),
        ("matrix_numbered", {"dates": "months", "horizon": "period"}, (32, 1200)),
        ("move_per_row", {}, (5, 60)),
        ("ratings_across", {}, (6, 67)),
        ("rating_marks", {"layout": "snapshots"}, (11, 85)),
    ],
)
def test_cases(name, options, expected):
    moves = cr.migrations(CASES / f"{name}.csv", **options)
    assert totals(moves) == expected
    again = cr.migrations(moves.to_frame(), default="default")
    pd.testing.assert_frame_equal(again.to_frame(), moves.to_frame())


def dated(frame, start, end, names=("von", "bis")):
    ends = {names[0]: start, names[1]: end}
    days = {name: [form.format(y - 1, y) for y in frame["year"]] for name, form in ends.items()}
    return pd.DataFrame({name: own for name, own in days.items() if name}).join(
        frame.drop(columns="year")
    )


def under_titles(title, frame=WIDE):
    blocks = frame.groupby("year")
    return "\n".join(
        f"{title.format(y - 1, y)}\n{own.drop(columns='year').to_csv(index=False)}"
        for y, own in blocks
    )


def renamed(frame, *names):
    return frame.set_axis(list(names), axis=1)


LAYOUTS = {
    "a pivot table's totals": pd.concat(
        [WIDE, WIDE.groupby("year", as_index=False)[STATES].sum().assign(**{"from": "Razem"})]
    ).assign(Razem=lambda table: table[STATES].sum(axis=1)),
    "a column of counts for each year": LONG.pivot(
        index=["from", "to"], columns="year", values="count"
    ).reset_index(),
    "the day of the extract": LONG.rename(columns={"year": "cohort"}).assign(Stand="2020-12-31"),
    "ids under a name for counts": EACH.rename_axis("obligor").reset_index(),
    "sizes last": WIDE.assign(Bestand=SIZES),
    "sizes before the grades": WIDE.assign(Stock=SIZES)[["year", "Stock", "from", *STATES]],
    "sizes and a default rate": WIDE.assign(Pool=SIZES, DR=WIDE["D"] / SIZES),
    "percent and sizes": SHARES.assign(Kohorte=SIZES),
    "percent, their total and sizes": SHARES.assign(Total=100, Kohorte=SIZES),
    "unknown name of the year": WIDE.rename(columns={"year": "Jahrgang", "from": "Note"}),
    "a horizon of a year": WIDE.assign(Laufzeit="12M"),
    "a horizon in months": WIDE.assign(horizon_months=12),
    "an agency": WIDE.assign(agency="internal"),
    "turned, without a name": TURNED.rename(columns={"to": "rating"}),
    "turned, with sizes": pd.concat(
        [TURNED.groupby("year").sum().assign(to="At start").reset_index()[list(TURNED)], TURNED]
    ).sort_values("year", kind="stable"),
    "turned and square": pd.concat([TURNED.assign(D=9 * (TURNED["to"] == "D"))]),
    "turned, under titles": under_titles("Moves of {1}", TURNED),
    "between two days": dated(WIDE, "31.12.{0}", "31.12.{1}"),
    "from the first day to the last": dated(LONG, "{1}-01-01", "{1}-12-31"),
    "from one year to the next": dated(LONG, "{0}", "{1}", ("from_year", "to_year")),
    "from a cohort's day": dated(LONG, "{0}-12-31", "", ("cohort_date", "")),
    "to a day": dated(LONG, "", "{1}-12-31", ("", "end_date")),
    "spans in one cell": dated(WIDE, "{0}-{1}", "", ("period", "")),
    "titles with two days": under_titles("31 Dec {0} to 31 Dec {1}"),
    "a total below": LONG.to_csv(index=False) + "Total,,,1200",
    "a slip in a label": LONG.to_csv(index=False).replace(",BB,", ",bb.,", 1),
    "unknown names throughout": renamed(LONG, "Jahr", "vorher", "nachher", "Stück"),
    "the last state first": renamed(LONG[["year", "to", "from", "count"]], "t", "y", "x", "k"),
    "counts, sizes and shares": renamed(
        LONG.assign(a=POOLS, b=(100 * LONG["count"] / POOLS).round(1)), *LONG.columns[:3], *"xyz"
    ),
    "sizes under the name of counts": renamed(
        LONG.assign(a=POOLS), *LONG.columns[:3], "moved", "obligors"
    ),
    "shares and sizes": LONG.assign(Anteil=LONG["count"] / POOLS, Basis=POOLS).drop(
        columns="count"
    ),
    "counts and exposures": LONG.assign(exposure=1000 * LONG["count"] + 7).rename(
        columns={"count": "contracts"}
    ),
    "a row for each obligor": EACH.assign(Kunde=[f"K{i}" for i in EACH.index]),
    "the same without ids": renamed(EACH, "year", "rating_t0", "rating_t1"),
    "the same with amounts": EACH.assign(customer_id=EACH.index, limit=500),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_and_words(layout, file):
    table = LAYOUTS[layout]
    moves = cr.migrations(file(table if isinstance(table, str) else table.to_csv(index=False)))
    assert list(moves.history.periods.astype(str)) == ["2019", "2020"]
    np.testing.assert_array_equal(moves.counts, COUNTS)


@pytest.mark.parametrize(
    ("periods", "options", "frequency", "horizon"),
    [
        (
            {"von": ["2020-01-31", "2020-02-29"], "bis": ["2020-02-29", "2020-03-31"]},
            {},
            "M",
            "period",
        ),
        (
            {"von": ["2019-12-31", "2020-03-31"], "bis": ["2020-12-31", "2021-03-31"]},
            {},
            "Q",
            "year",
        ),
        ({"year": [2020, 2020], "quarter": [1, 2]}, {"horizon": "period"}, "Q", "period"),
        ({"month": [-1, 0]}, {"horizon": "period"}, "M", "period"),
    ],
)
def test_roll_rates(periods, options, frequency, horizon):
    table = pd.DataFrame(periods).loc[[0, 0, 0, 1, 1, 1]].reset_index(drop=True)
    moves = cr.migrations(table.join(WIDE.drop(columns="year")), **options)
    assert (moves.history.frequency, moves.history.horizon) == (frequency, horizon)
    np.testing.assert_array_equal(moves.counts, COUNTS)


@pytest.mark.parametrize(
    ("table", "question", "answer"),
    [
        (WIDE.assign(Abgang=range(6)), 'withdrawn=["Abgang"]', {"withdrawn": "Abgang"}),
        (WIDE.assign(NR=1, Verkauft=range(6)), 'withdrawn=["Verkauft"]', {"withdrawn": "Verkauft"}),
        (WIDE.assign(H=3), '{"other": "H"}', {"columns": {"other": "H"}}),
        (WIDE.assign(Laufzeit="3Y"), "is 3 years", {"columns": {"other": "Laufzeit"}}),
        (
            dated(LONG, "{0}-12-31", "", ("day", "")),
            '{"start": "day"}',
            {"columns": {"start": "day"}},
        ),
    ],
)
def test_a_question_has_advice_that_works(table, question, answer):
    with pytest.raises(cr.InputError) as refusal:
        cr.migrations(table)
    assert question in str(refusal.value)
    moves = cr.migrations(table, **answer)
    assert moves.history.periods[0].year == 2019
    np.testing.assert_array_equal(moves.counts[..., :-1], COUNTS[..., :-1])


@pytest.mark.parametrize(
    "table",
    [CASES / "matrix_horizon.csv", dated(WIDE.head(3), "2016-12-31", "2019-12-31")],
)
def test_moves_over_three_years_are_refused(table):
    with pytest.raises(cr.InputError, match="horizon of these moves is 3 years"):
        cr.migrations(table)


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (LONG.assign(Jahre=3), "'Jahre' is 3 throughout"),
        (pd.concat([WIDE.assign(horizon=1), WIDE.assign(horizon=3)]), "Only those of a year"),
        (LONG.assign(share=(LONG["to"] == "A") * 1.0), "not those of the counts"),
        ("Three-year transitions\n" + WIDE.to_csv(index=False), "speaks of 3 years"),
        ("Matrix über 3 Jahre\n" + WIDE.to_csv(index=False), "speaks of 3 years"),
        (under_titles("Six-month moves in {1}"), "speaks of 6 months"),
        ("Moves (EUR million)\n" + WIDE.to_csv(index=False), "speaks of amounts"),
        (EACH.assign(size=EACH.index % 3 + 1).reset_index(), "'size' is not used"),
    ],
)
def test_what_could_change_the_counts_is_warned_of(table, warning, file):
    with pytest.warns(cr.DataWarning, match=warning):
        moves = cr.migrations(file(table if isinstance(table, str) else table.to_csv(index=False)))
    np.testing.assert_array_equal(moves.counts, COUNTS)


def test_amounts_under_an_unknown_name_are_warned_of():
    with pytest.warns(cr.DataWarning, match="If it is an amount"):
        cr.migrations(LONG.assign(saldo=1234 * LONG["count"]).drop(columns="count"))


def test_d_stays_a_default_beside_sd(file):
    rows = "from,A,B,C,D,SD|A,180,17,2,1,1|B,10,170,15,5,1|C,2,28,160,10,1|D,0,0,1,20,0"
    assert totals(cr.migrations(file(rows.replace("|", "\n")))) == (19, 603)


def test_a_grade_that_nobody_leaves_is_asked_about():
    result = run_command("migrations", CASES / "unrated_code.csv", "--default", 4)
    assert "none ever leaves it" in result.stderr
    assert "--withdrawn 0" in result.stderr


def test_a_named_grade_wins_in_records():
    records = pd.read_csv(CASES / "ratings_across.csv").replace({"CCC": "D", "D": "default"})
    assert totals(cr.migrations(records, grades=["A", "BB", "D"])) == (6, 67)


@pytest.mark.parametrize("heading", ["rating_{}", "Dec {}", "31/12/{}", "FY{}"])
def test_ratings_across_under_other_names(heading, file):
    across = pd.read_csv(CASES / "ratings_across.csv")
    across.columns = ["Name des Schuldners", *map(heading.format, across.columns[1:])]
    assert totals(cr.migrations(across)) == (6, 67)
    assert totals(cr.migrations(file(across.to_csv(index=False)))) == (6, 67)
    assert totals(cr.migrations(across.assign(rating="A", **{"EAD 2030": 5}))) == (6, 67)
    assert cr.cohorts(across).obligors.sum(axis=None) == 67


def test_marks_are_dropped_with_a_note_and_notches_are_kept():
    moves = cr.migrations(CASES / "rating_marks.csv", layout="snapshots")
    assert moves.grades == ["A", "BB", "CCC"]
    assert any("Marks beside the grades were dropped" in note for note in moves.history.notes)
    across = pd.read_csv(CASES / "ratings_across.csv")
    for second, third in (("A (low)", "A-"), ("A high", "A (Low)"), ("A minus", "A (retail)")):
        assert len(cr.cohorts(across.replace({"BB": second, "CCC": third})).sectors) == 3
