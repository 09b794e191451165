"""Moves between grades, from records and from every layout of a table."""

import numpy as np
import pandas as pd
import pytest
from support import quietly, run_command

import creditrho as cr

GRADES = ["A", "BBB", "B"]
STATES = [*GRADES, "D", "NR"]
COUNTS = np.array(
    [
        [[170, 20, 2, 0, 8], [15, 350, 19, 2, 14], [0, 10, 95, 12, 8]],
        [[180, 10, 0, 1, 9], [30, 340, 10, 4, 16], [1, 14, 90, 5, 15]],
    ]
)
MATRICES = {2020 + t: pd.DataFrame(own, GRADES, STATES) for t, own in enumerate(COUNTS)}
STACKED = pd.concat(MATRICES, names=["year", "from"])
LONG = STACKED.rename_axis(columns="to").stack().rename("obligors").reset_index()


def in_percent(matrix):
    sizes = matrix.sum(axis=1)
    return (100 * matrix.div(sizes, axis=0)).round(2).assign(issuers=sizes)


LAYOUTS = {
    "long": LONG.to_csv(index=False),
    "long, shuffled, without zeros": LONG.query("obligors > 0")
    .sample(frac=1, random_state=1)
    .to_csv(index=False, sep=";"),
    "stacked": STACKED.to_csv(),
    "with totals": STACKED.assign(Total=STACKED.sum(axis=1)).to_csv(),
    "percent": in_percent(STACKED).to_csv(),
    "percent with commas": in_percent(STACKED).to_csv(sep=";", decimal=","),
    "under titles": "\n".join(f"Moves in {y}\n{m.to_csv()}" for y, m in MATRICES.items()),
    "with remarks": STACKED.assign(remark="checked").to_csv(),
    "headings in lower case": STACKED.rename(columns=str.lower).to_csv(),
    "one label in lower case": LONG.to_csv(index=False).replace(",BBB,", ",bbb,", 1),
    "columns reversed": STACKED.reset_index().iloc[:, ::-1].to_csv(index=False),
    "worst first": STACKED.iloc[::-1, ::-1].to_csv(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_counts(layout, file):
    moves = cr.migrations(file(LAYOUTS[layout]))
    assert moves.grades == GRADES
    assert list(moves.history.periods.year) == [2020, 2021]
    np.testing.assert_array_equal(moves.counts, COUNTS)


def test_a_sheet_for_each_year(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "moves.xlsx") as book:
        for year, matrix in MATRICES.items():
            matrix.to_excel(book, sheet_name=str(year))
    np.testing.assert_array_equal(cr.migrations(path).counts, COUNTS)


@pytest.mark.parametrize(
    ("text", "question"),
    [
        (
            STACKED.assign(Total=STACKED.sum(axis=1) + 3).to_csv(),
            "add up to 200, but there are 203",
        ),
        (in_percent(STACKED).drop(columns="NR").to_csv(), "add up to 96%"),
        (in_percent(STACKED).drop(columns="issuers").to_csv(), "number of obligors"),
        (pd.concat([LONG, LONG.head(1)]).to_csv(index=False), "has a row already"),
        (STACKED.to_csv().replace("170", ""), "Give those who stayed"),
        (STACKED.to_csv().replace("170", "#DIV/0!"), "row 2, column C"),
        (STACKED.drop(columns="D").to_csv(), "no obligor ends in a default state"),
    ],
)
def test_a_table_that_does_not_add_up_is_a_question(text, question, file):
    with pytest.raises(cr.InputError, match=question):
        cr.migrations(file(text))


def test_an_unknown_order_is_a_question_whose_advice_works():
    table = LONG.replace({"A": "strong", "BBB": "fair", "B": "weak"})
    with pytest.raises(cr.InputError, match=r'grades=\["strong", "fair", "weak"\]'):
        cr.migrations(table)
    moves = cr.migrations(table, grades=["strong", "fair", "weak"])
    np.testing.assert_array_equal(moves.counts, COUNTS)
    assert cr.migrations(moves.to_frame()).grades == moves.grades


def test_read_points_here_when_handed_a_matrix(file):
    with pytest.raises(cr.InputError, match="migrations"):
        cr.read(file(LAYOUTS["stacked"]))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("form", ["events", "snapshots"])
def test_records_give_the_moves_of_a_plain_count_and_the_defaults_of_cohorts(seed, form):
    rng, years = np.random.default_rng(seed), np.arange(2015, 2021)
    lives = [rng.integers(3, size=300)]
    for _ in years[1:]:
        moved = np.where(rng.random(300) < 0.3, rng.integers(5, size=300), lives[-1])
        lives.append(np.where(lives[-1] < 3, moved, -1) + 6 * (lives[-1] >= 3))
    lives, expected = np.array(lives), np.zeros((5, 3, 5), dtype=int)
    for t, obligor in np.argwhere(lives[:-1] < 3):
        expected[t, lives[t, obligor], lives[t + 1, obligor]] += 1
    is_new = np.diff(lives, axis=0, prepend=-1) != 0
    t, obligor = np.nonzero((lives < 5) & (is_new | (form == "snapshots")))
    days = pd.to_datetime([f"{year}-12-31" for year in years[t]])
    if form == "events":
        days -= pd.to_timedelta(rng.integers(300, size=len(t)), "D")
    records = pd.DataFrame(
        {"id": obligor, "date": days, "rating": np.take(STATES, lives[t, obligor])}
    )
    with quietly():
        options = {"as_of": "2020-12-31", "layout": form}
        moves, history = cr.migrations(records, **options), cr.cohorts(records, **options)
    np.testing.assert_array_equal(moves.counts, expected)
    pd.testing.assert_frame_equal(moves.history.to_frame(), history.to_frame())


def test_the_command_writes_what_it_reads_back(tmp_path):
    run_command("migrations", "example:records", "--out", path := tmp_path / "moves.csv")
    assert list(pd.read_csv(path)) == ["period", "from", "to", "obligors"]
    np.testing.assert_array_equal(
        cr.migrations(path).counts, cr.migrations("example:records").counts
    )
