"""Records whose columns mislead or contradict each other: the right counts, or a question."""

import datetime
import gzip
import io
import subprocess
import sys
import unicodedata
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from support import CASES, quietly, run_command

import creditrho as cr


def counted(path, *options):
    """As in "2017 1/4, 2018 1/3", with what the command has said."""
    result = run_command("cohorts", path, *options)
    rows = pd.read_csv(io.StringIO(result.stdout)).itertuples()
    return ", ".join(f"{r.period} {r.defaults}/{r.obligors}" for r in rows), result.stderr


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("grade_d_beside_status", ["--by", "all", "--default", "Charged Off"], "2019 1/5"),
        ("events_default_date", [], "2017 1/4, 2018 1/3, 2019 0/2"),
        ("far_default_date", [], "2017 0/4, 2018 1/4, 2019 0/2"),
        ("d_beside_short_term", [], "2018 2/3, 2018 0/1"),
        ("prepaid_stay", [], "2018 0/4, 2019 1/2"),
        ("dpd_threshold", ["--past-due", 90, "--layout", "snapshots"], "2020 3/4"),
        ("last_payment_as_default", ["--column", "closed=last_pymnt_d"], "2017 1/4"),
        ("spell_flag", ["--by", "all"], "2016 1/3, 2017 0/2, 2018 0/2"),
        (
            "cancelled_stay",
            ["--withdrawn", "Cancelled", "--withdrawn", "Closed"],
            "2018 0/3, 2019 1/3",
        ),
        ("second_default", [], "2015 1/2, 2016 0/1, 2017 1/2"),
        ("january_snapshots", [], "2015 0/3, 2016 1/3, 2017 0/2"),
        ("sas_day_numbers", ["--dates", "sas"], "2006 0/3, 2007 0/4, 2008 1/4, 2009 1/3"),
        ("before_1970", [], "1951 0/2, 1952 1/3, 1953 0/2"),
        ("numbered_records", ["--dates", "years"], "2 1/3, 3 1/2"),
    ],
)
def test_cases(name, options, expected):
    assert counted(CASES / f"{name}.csv", *options)[0] == expected


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("default_at_maturity", [], "Add the date of its default"),
        ("default_at_maturity", ["--column", "closed=maturity_date"], "date of its default"),
        ("default_at_maturity", ["--column", "defaulted=maturity_date"], "in the future"),
        ("dpd_threshold", [], "--column arrears=dpd and give --past-due 90"),
        ("dpd_threshold", ["--column", "default=dpd", "--default", 90], "--past-due 90"),
        ("last_payment_as_default", [], "--column closed=NAME"),
        ("last_payment_as_default", ["--column", "defaulted=last_pymnt_d"], "closed=last_pymnt_d"),
        ("numbered_records", [], "--dates excel or sas or unix or years"),
    ],
)
def test_questions(name, options, advice):
    assert advice in run_command("cohorts", CASES / f"{name}.csv", *options, status=2).stderr


def test_what_may_be_wrong_is_a_warning():
    assert "Warning" in (said := counted(CASES / "sas_day_numbers.csv")[1])
    assert "--dates excel or sas" in said
    assert "rows 2, 3 have left (Cancelled)" in counted(CASES / "cancelled_stay.csv")[1]


SNAPSHOTS = "id,date,default_flag,{} 1,2019,0,{} 2,2019,0,{} 3,2019,0,{} 1,2020,1,{} 2,2020,0,{} "
SNAPSHOTS += "3,2020,0,{} 2,2021,0,{} 3,2021,0,{}"


@pytest.mark.parametrize(
    ("rows", "question", "answer", "expected"),
    [
        (
            SNAPSHOTS.format("phase", *["Open"] * 4, "Closed", "Open", "Closed", "Open"),
            "--column status=phase",
            ["--column", "status=phase"],
            "2020 1/3, 2021 0/1",
        ),
        (
            SNAPSHOTS.format("active", 1, 1, 1, 1, 0, 1, 0, 1),
            "--column status=active and give --withdrawn 0",
            ["--column", "status=active", "--withdrawn", 0],
            "2020 1/3, 2021 0/1",
        ),
        (
            SNAPSHOTS.format("rating", 1, 1, 2, "D", 1, 2, "D", 2),
            "--column default=default_flag and give --default D",
            ["--column", "default=default_flag", "--default", "D", "--by", "all"],
            "2020 1/3, 2021 1/2",
        ),
        (
            SNAPSHOTS.format("bankruptcy_date", *[""] * 6, "2021-11-01", ""),
            "may date a default that is not counted",
            ["--column", "other=bankruptcy_date"],
            "2020 1/3, 2021 0/2",
        ),
        (
            SNAPSHOTS.format("status", *["Open"] * 6, "Bankrupt", "Open"),
            "--column default=default_flag and give --default Bankrupt",
            ["--column", "default=default_flag", "--default", "Bankrupt"],
            "2020 1/3, 2021 1/2",
        ),
        (
            "id,date,default_flag,default_date 1,2019,1,2021-05-01 2,2019,0, 1,2020,1,2021-05-01 "
            "2,2020,0, 1,2021,1,2021-05-01 2,2021,0,",
            "--column other=default_flag",
            ["--column", "other=default_flag"],
            "2020 0/2, 2021 1/2",
        ),
        (
            "id,opened,maturity_date,default_date,status,left_when 1,2018-02-01,2040-01-01,,Repaid,"
            "2018-07-01 2,2018-03-01,2040-01-01,2019-12-31,Default,",
            "--column closed=NAME",
            ["--column", "closed=left_when"],
            "2019 1/1",
        ),
        (
            "id,opened,maturity_date,default_date 1,2017-02-01,2019-03-01,2019-03-01 "
            "2,2018-02-01,2019-12-31,2019-12-31 3,2018-02-01,2025-01-01,",
            "--column defaulted=default_date",
            ["--column", "defaulted=default_date"],
            "2018 0/1, 2019 2/3",
        ),
    ],
)
def test_a_contradiction_is_a_question_whose_advice_works(rows, question, answer, expected, file):
    path = file(rows.replace(" ", "\n"))
    assert question in run_command("cohorts", path, status=2).stderr
    assert counted(path, *answer)[0] == expected


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("region", ["North", "South", "South"] * 2 + ["South"] * 2, "may name sectors"),
        ("dpd", [0, 0, 0, 120, 0, 0, 150, 0], "past_due=90"),
        ("stage", [1, 1, 1, 3, 1, 1, 3, 1], "may mark defaults in row 8"),
        ("workout_start", ["", "2020-08-01", *[""] * 6], "its dates lie in the time"),
    ],
)
def test_an_unused_column_that_could_change_the_counts_is_a_warning(name, cells, message, file):
    path = file(SNAPSHOTS.format(name, *cells).replace(" ", "\n"))
    with pytest.warns(cr.DataWarning, match=f"'{name}' is not used.*{message}"):
        cr.cohorts(path)
    assert cr.cohorts(path, columns={"other": name}).defaults.sum().item() == 1


def test_the_users_labels_hold_in_every_column(file):
    rows = "id,date,rating,phase 1,2019,BB,Open 2,2019,BB,Open 3,2019,BB,Open 1,2020,D,Open "
    path = file((rows + "2,2020,BB,Workout 3,2020,BB,Open").replace(" ", "\n"))
    found, said = counted(path, "--default", "Workout")
    assert found == "2020 1/3"
    assert "Warning" in said
    assert "D in 'rating' count as performing" in said
    assert counted(path, "--default", "Workout", "--default", "D")[0] == "2020 2/3"
    flagged = "id,date,grade,bad 1,2019,1,0 2,2019,1,0 1,2020,1,1 2,2020,1,0".replace(" ", "\n")
    assert counted(file(flagged), "--column", "default=bad", "--default", 1)[0] == "2020 1/2"


def test_the_agencies_marks_do_not_hide_a_default(file):
    rows = (
        "id,date,rating|1,2017-03-01,BB (sf)|1,2018-04-01,D (sf)|2,2017-05-01,A|2,2019-05-01,D-PD"
    )
    found, _ = counted(file(rows.replace("|", "\n")), "--by", "all", "--as-of", "2019-12-31")
    assert found == "2018 1/2, 2019 1/1"


def test_a_flag_that_rises_late_gives_one_default(file):
    days = pd.date_range("2018-12-31", "2020-12-31", freq="ME")
    frame = pd.DataFrame({"id": 1, "date": days, "default_flag": days > "2020-02-01"})
    frame = pd.concat(
        [frame.assign(default_date="2019-12-10"), frame.assign(id=2, default_flag=False)]
    )
    assert counted(file(frame.to_csv(index=False)))[0] == "2019 1/2, 2020 0/1"


def test_buckets_of_arrears_must_not_straddle_the_limit():
    frame = pd.read_csv(CASES / "dpd_threshold.csv")
    frame["dpd"] = ["Current", "1-29", "30-59", "0", "90+", "120-179", ">180", "60-89"]
    assert cr.cohorts(frame, past_due=90, layout="snapshots").defaults.sum().item() == 3
    with pytest.raises(cr.InputError, match="'60-89', which may or may not be 75 or more"):
        cr.cohorts(frame, past_due=75, layout="snapshots")


@pytest.fixture(scope="module")
def events():
    return pd.read_csv(CASES / "events_default_date.csv", parse_dates=["date", "default_date"])


def same(source, events, **options):
    return cr.cohorts(source, **options).to_frame().equals(cr.cohorts(events).to_frame())


@pytest.mark.parametrize(
    ("dates", "epoch", "unit"),
    [
        ("excel", "1899-12-30", "D"),
        ("sas", "1960", "D"),
        ("sas", "1960", "s"),
        *(("unix", "1970", unit) for unit in ("D", "s", "ms")),
    ],
)
def test_numbered_days(dates, epoch, unit, events):
    days = events[["date", "default_date"]]
    numbers = (days - pd.Timestamp(epoch).as_unit("s")) / pd.Timedelta(1, unit)
    assert same(events.assign(**numbers), events, dates=dates)


@pytest.mark.parametrize(("dates", "step"), [("quarters", 4), ("months", 12)])
def test_numbered_quarters_and_months(dates, step):
    frame = pd.read_csv(CASES / "numbered_records.csv").eval(f"time = time * {step}")
    assert cr.cohorts(frame, dates=dates).rates["portfolio"].tolist() == [1 / 3, 1 / 2]


def test_compressed_partitioned_and_arrow_sources(events, tmp_path, file):
    assert same(file(gzip.compress(events.to_csv(index=False).encode()), "a.csv.gz"), events)
    events.to_parquet(tmp_path / "parts", partition_cols=["rating"])
    assert same(tmp_path / "parts", events)
    days = pd.ArrowDtype(pa.date32())
    assert same(events.astype({"date": days, "default_date": days}), events)
    with pytest.raises(cr.InputError, match="damaged gzip"):
        cr.cohorts(file(gzip.compress(b"id,date,rating\n" * 99)[:30], "b.csv.gz"))


def test_parquets_decimals_and_periods(tmp_path):
    frame = pd.read_csv(CASES / "numbered_records.csv")
    dated = frame.assign(time=[Decimal(f"{2017 + t}1231.00") for t in frame["time"]])
    dated.assign(default=[Decimal(f"{d}.0") for d in frame["default"]]).to_parquet(tmp_path / "a")
    assert counted(tmp_path / "a")[0] == "2019 1/3, 2020 1/2"
    frame.assign(time=pd.PeriodIndex((frame["time"] + 2017).astype(str), freq="Y")).to_parquet(
        tmp_path / "b"
    )
    # Arrow knows periods in this process already.
    command = [sys.executable, "-m", "creditrho", "cohorts", tmp_path / "b"]
    assert (
        "2020,portfolio,0.5,1,2" in subprocess.run(command, capture_output=True, text=True).stdout
    )


def test_texts_that_look_alike_are_one():
    forms = [unicodedata.normalize(form, "Bäckerei") for form in ("NFC", "NFD")]
    frame = pd.DataFrame({"id": ["a b", "c", "a\xa0b", "c"], "segment": [*forms, *forms]})
    frame = frame.assign(date=[2019, 2019, 2020, 2020], default=[0, 0, 1, 0])
    history = cr.cohorts(frame, layout="snapshots")
    assert history.to_frame()[["sector", "rate"]].to_numpy().tolist() == [[forms[0], 0.5]]
    with pytest.warns(cr.DataWarning, match="ids differ from another only in case"):
        cr.cohorts(frame.assign(id=["a", "C", "a", "c"]), layout="snapshots")


def test_simulated_records_may_lie_in_the_future(events):
    shift = pd.DateOffset(years=datetime.date.today().year - 2017)
    later = events.assign(date=events["date"] + shift, default_date=events["default_date"] + shift)
    with quietly():
        assert cr.cohorts(later).defaults.sum().item() == 2
