"""Cohorts from events, snapshots and loans, against counts made one obligor at a time."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from support import STATIC, run_command, shared_file

import creditrho as cr


def counts(history):
    rows = history.to_frame()
    return {(r.period, r.sector): (r.defaults, r.obligors) for r in rows.itertuples()}


def events(seed, size=900):
    rng = np.random.default_rng(seed)
    days = pd.Timestamp("2010-03-01") + pd.to_timedelta(rng.integers(0, 150, size) * 14, "D")
    days = days.where(rng.random(size) > 0.1, days + pd.offsets.YearEnd(0))
    grades = rng.choice(["A", "BB", "CCC", "D", "NR"], size, p=[0.3, 0.3, 0.2, 0.1, 0.1])
    return pd.DataFrame({"obligor": rng.integers(150, size=size), "date": days, "rating": grades})


def plainly(frame, starts):
    found = {}
    histories = [
        list(own.itertuples())
        for _, own in frame.sort_values("date", kind="stable").groupby("obligor")
    ]
    for period, day in starts.items():
        for rows in histories:
            known = [row.rating for row in rows if row.date <= day]
            if known and known[-1] not in ("D", "NR"):
                end = day + pd.offsets.MonthEnd(12)
                fails = any(row.rating == "D" and day < row.date <= end for row in rows)
                defaults, obligors = found.get((period, known[-1]), (0, 0))
                found[period, known[-1]] = defaults + fails, obligors + 1
    return found


def accounted(history):
    whole, *parts = re.findall(
        r"[\d,]+(?= )", next(n for n in history.notes if n.startswith("Of "))
    )
    numbers = [int(each.replace(",", "")) for each in (whole, *parts) if each != ","]
    assert numbers[0] == sum(numbers[1:])
    return numbers[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("frequency", ["Y", "Q"])
def test_events_match_a_plain_count(seed, frequency):
    frame = events(seed)
    history = cr.cohorts(frame, frequency=frequency)
    starts = {str(p): p.start_time - pd.Timedelta(days=1) for p in history.periods}
    assert counts(history) == plainly(frame, starts)
    assert history.sectors == ["A", "BB", "CCC"]
    assert str(history.periods[-1]) == ("2015" if frequency == "Y" else "2015Q1")
    assert accounted(history) == len(frame)


def test_the_public_rating_events():
    path = shared_file("data/rating_events.csv")
    history = cr.cohorts(path)
    assert history.sectors == ["AAA", "AA+", "A+", "BBB+", "BB+", "B+", "CCC+"]
    assert history.obligors.sum().tolist() == [96, 718, 1440, 1280, 608, 520, 183]
    assert history.defaults.sum().tolist() == [0, 0, 1, 4, 6, 9, 19]
    assert "268 left" in repr(history)
    for options in ({"as_of": "2005-12-31"}, {"end": 2005}):
        assert counts(cr.cohorts(path, by="all", **options))["2005", "portfolio"] == (1, 1308)


def test_every_file_form_gives_the_same(tmp_path, file):
    frame, expected = events(4), counts(cr.cohorts(events(4)))
    frame.assign(date=frame["date"].dt.date).to_parquet(tmp_path / "a.parquet")
    frame.to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    german = frame.set_axis(["Kunde", "Stichtag", "Rating"], axis=1)
    text = "Ratings\n\n" + german.to_csv(sep=";", index=False, date_format="%d.%m.%Y") + "Ende\n"
    american = frame.to_csv(date_format="%m/%d/%Y 09:30")
    forms = [tmp_path / "a.parquet", tmp_path / "a.xlsx", file(text.encode("utf-16"), "b.csv")]
    for source in (*forms, file(american), frame.set_index("obligor")):
        assert counts(cr.cohorts(source)) == expected
        with pytest.raises(cr.InputError, match=r"cohorts\(\.\.\.\)"):
            cr.read(source)
    assert "creditrho cohorts" in run_command("read", forms[0], status=2).stderr


def test_overlapping_cohorts_read_back_as_such_and_steer_to_ar1(file):
    path = file(events(1).to_csv(index=False))
    result = run_command("cohorts", path, "--frequency", "Q", "--by", "all")
    assert "ar1" in result.stderr
    history = cr.read(pd.read_csv(io.StringIO(result.stdout)))
    assert history.horizon == "year"
    with pytest.warns(cr.CreditRhoWarning) as caught:
        STATIC.fit(history, seed=1, time_limit=100)
    assert any("cohorts overlap" in str(each.message) for each in caught)


def lives(seed, size=400):
    """Each obligor's first month, last month, and month of default or NaN."""
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 48, size)
    last = first + rng.integers(1, 60, size)
    failed = np.where(rng.random(size) < 0.2, np.maximum(last - 3, first + 1), np.nan)
    return pd.DataFrame(
        {
            "first": first,
            "last": last,
            "failed": failed,
            "grade": rng.integers(1, 12, size) // 5 + 9,
        }
    )


def month_end(months):
    return pd.Series(months).map(
        lambda m: pd.NaT if np.isnan(m) else (pd.Period("2015-01") + int(m)).end_time.normalize()
    )


def expected_of(people):
    found = {}
    for year in range(4):
        month = 12 * year + 11
        inside = people.query("first <= @month <= last and not failed <= @month")
        for grade, own in inside.groupby("grade"):
            found[str(2016 + year), str(grade)] = (own["failed"] <= month + 12).sum(), len(own)
    return found


def snapshots(people):
    rows = [
        (index, month, row.grade, int(month >= row.failed))
        for index, row in zip(people.index, people.itertuples(), strict=True)
        for month in range(row.first, min(row.last, 64) + 1)
    ]
    frame = pd.DataFrame(rows, columns=["customer_id", "as_of", "grade", "default_flag"])
    return frame.assign(as_of=month_end(frame["as_of"]))


def test_snapshots_and_loans_agree_with_the_lives_behind_them():
    people = lives(2)
    expected, frame = expected_of(people), snapshots(people)
    history = cr.cohorts(frame.sample(frac=1, random_state=0))
    assert counts(history) == expected
    assert history.sectors == ["9", "10", "11"]
    assert accounted(history) == len(frame)
    # Without a flag, leavers must still drop out.
    rated = frame.assign(
        grade=frame["grade"].astype(object).mask(frame.pop("default_flag") == 1, "D")
    )
    assert counts(cr.cohorts(rated)) == expected
    dates = {"origination_date": "first", "default_date": "failed"}
    loans = pd.DataFrame({name: month_end(people[own]) for name, own in dates.items()})
    loans = loans.assign(close_date=month_end(people["last"] + 1), grade=people["grade"])
    assert counts(cr.cohorts(loans, end=2019)) == expected


def test_an_obligors_loans_count_once_and_share_their_default(file):
    text = """borrower_id,loan_id,opened,default_date,closed,segment
1,1,2018-02-01,2020-05-01,,shops
1,2,2018-03-01,2020-07-01,9999-12-31,shops
1,3,2019-03-01,,,shops
2,4,2018-06-01,,2019-03-01,farms
3,5,2019-01-01,,,farms
4,6,2022-01-15,,,farms
"""
    assert counts(cr.cohorts(file(text))) == {
        ("2019", "farms"): (0, 1),
        ("2020", "farms"): (0, 1),
        ("2021", "farms"): (0, 1),
        ("2019", "shops"): (0, 1),
        ("2020", "shops"): (1, 1),
    }


def test_a_flag_for_the_year_ahead_is_never_taken_for_a_state():
    frame = pd.DataFrame({"id": [1, 2, 1, 3, 3], "year": [2018, 2018, 2019, 2019, 2020]})
    frame = frame.assign(default_12m=[0, 1, 0, 0, None])
    with pytest.raises(cr.InputError, match="outcome"):
        cr.cohorts(frame)
    found = counts(cr.cohorts(frame, columns={"outcome": "default_12m"}))
    assert found == {("2019", "portfolio"): (1, 2), ("2020", "portfolio"): (0, 2)}


def test_grades_and_segments_may_be_joined():
    frame = events(3).assign(segment=lambda f: np.where(f["obligor"] % 2, "farms", "shops"))
    both, by_grade = cr.cohorts(frame, by="both"), cr.cohorts(frame)
    assert both.sectors[:2] == ["farms / A", "farms / BB"]
    assert (
        both.defaults.filter(like="/ BB").sum(axis=1).equals(by_grade.defaults["BB"].rename(None))
    )
    named = cr.cohorts(frame, columns={"sector": "segment"})
    assert named.sectors == ["farms", "shops"]
    assert named.defaults.sum(axis=None) == by_grade.defaults.sum(axis=None)


def test_other_labels_of_default_have_to_be_named():
    frame, expected = events(5), cr.cohorts(events(5)).defaults.to_numpy().tolist()
    for labels, default in (({"D": "8"}, 8), ({"BB": "D", "CCC": "E", "D": "G"}, "G")):
        renamed = frame.replace({"rating": labels})
        with pytest.raises(cr.InputError, match="default="):
            cr.cohorts(renamed)
        assert cr.cohorts(renamed, default=default).defaults.to_numpy().tolist() == expected


def test_years_of_survivors_alone_are_noticed():
    frame = events(6)
    old = pd.DataFrame({"obligor": range(150), "date": pd.Timestamp("2007-06-01"), "rating": "A"})
    with pytest.warns(cr.DataWarning, match="only survivors"):
        cr.cohorts(pd.concat([old, frame]))


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("date", "soon", "row 7, column B: date is 'soon', which is no date"),
        ("date", "", "row 7, column B: date is missing"),
        ("date", "2051-03-01", "row 7, column B.*years after the others"),
        ("obligor", "", "row 7, column A: obligor is missing"),
        ("rating", "bb", "also written"),
    ],
)
def test_a_slip_is_named_with_its_place(column, cell, message, file):
    frame = events(7).astype(str)
    frame.loc[5, column] = cell
    with pytest.raises(cr.InputError, match=message):
        cr.cohorts(file(frame.to_csv(index=False)))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            "id,date,grade,status 1,2019,A,Active 2,2019,B,Active 1,2020,A,Active 2,2020,D,Active",
            {"2020": (1, 2)},
        ),
        (
            "id,date,status,basel_default_flag 1,2019,Open,0 2,2019,Open,0 "
            "1,2020,Open,0 2,2020,Open,1",
            {"2020": (1, 2)},
        ),
        (
            "id,period,rating_date,default 1,2019-12,2019-03-01,0 2,2019-12,2019-05-01,0 "
            "1,2020-12,2020-12-31,0 2,2020-12,2019-05-01,1",
            {"2020": (1, 2)},
        ),
        (
            "loan_id,open_date,close_date,default_date,year,state 1,2018-03-01,2019-06-01,,2018,SD "
            "2,01Apr2019:00:00:00,0001-01-01,20201231.0,2019,NY",
            {"2019": (0, 1), "2020": (1, 1)},
        ),
        (
            "id,date,default_flag,default_date 1,2019,0, 1,2020,1,2020-05-01 1,2021,0,2020-05-01 "
            "1,2022,0,2020-05-01 1,2023,1,2023-05-01 2,2019,0, 2,2020,0,",
            {"2020": (1, 2), "2021": (0, 1), "2022": (0, 1), "2023": (1, 1)},
        ),
        (
            "id,year,mth,default 1,2019,6,0 2,2019,6,0 2,2019,12,0 2,2020,6,0 2,2020,12,1",
            {"2020": (1, 1)},
        ),
        (
            "id,valid_from,valid_to,rating 1,2019-02-01,2019-12-31,A 1,2020-01-01,2020-12-30,BB "
            "1,2020-12-31,,D 2,2019-03-01,2019-08-01,A",
            {"2020": (1, 1)},
        ),
    ],
)
def test_columns_are_told_apart_by_their_cells_too(rows, expected, file):
    history = cr.cohorts(file(rows.replace(" ", "\n")), by="all")
    assert {period: found for (period, _), found in counts(history).items()} == expected


def test_a_missing_snapshot_costs_two_named_cohorts_and_a_lone_one_is_refused():
    people = lives(2)
    frame = snapshots(people)
    days = pd.to_datetime(frame["as_of"])
    with pytest.warns(cr.DataWarning, match="no snapshot for 2017-12, so 2017–2018 cannot"):
        history = cr.cohorts(frame[days != "2017-12-31"])
    kept = {key: n for key, n in expected_of(people).items() if key[0] not in ("2017", "2018")}
    assert counts(history) == kept
    with pytest.raises(cr.InputError, match="one month"):
        cr.cohorts(frame[days == "2017-12-31"], as_of="2018-12-31")


def test_a_change_of_ids_is_noticed():
    frame = snapshots(lives(3))
    frame["customer_id"] += 1000 * (frame["as_of"] > "2018-01-01")
    with pytest.warns(cr.DataWarning, match="Nearly all obligors leave in 2018"):
        cr.cohorts(frame)


@pytest.mark.parametrize(
    ("column", "slip", "remedy"),
    [
        ("rating", "BB.", "one spelling"),
        ("rating", "\uff22\uff22", "one spelling"),
        ("obligor", "#N/A", "Name the obligor"),
    ],
)
def test_a_slip_makes_no_new_grade_or_obligor(column, slip, remedy):
    frame = events(0).astype({column: object})
    frame.loc[5, column] = slip
    with pytest.raises(cr.InputError, match=remedy):
        cr.cohorts(frame)
