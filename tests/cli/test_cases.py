"""Small files of every kind that users bring, through the commands, each with its right result."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from support import CASES, run_command

import creditrho as cr

SHOPS = [0.0125, 0.0184, 0.0312, 0.0143, 0.0109]
FARMS = [0.0061, 0.0102, 0.0177, 0.0083, 0.0042]
HOTELS = [0.0173, 0.0248, 0.0464, 0.0194, 0.0164]
BOTH = {"Shops": SHOPS, "Farms": FARMS}
# The first period, each sector's rates, and words of the notes.
HISTORIES = {
    "counts_beside_rates.csv": ("2018", BOTH, "Shops defaults, Farms defaults"),
    "macro_beside_rate.csv": (
        "2018",
        {"Corporate default rate": SHOPS},
        "Recovery rate, GDP growth, Unemployment.*--column rate=",
    ),
    "recovery_beside_rate.csv": ("2018", {"Default rate": SHOPS}, "Loss given default"),
    "sectors_beside_rate.csv": (
        "2018",
        {
            "Default rate": SHOPS,
            "Shops": [0.0141, 0.0202, 0.0295, 0.0152, 0.0121],
            "Farms": FARMS,
            "Hotels": HOTELS,
        },
        "",
    ),
    "quarters_repeated_monthly.csv": ("2021Q1", {"shops": [*SHOPS, 0.0097]}, "--frequency M"),
    "name_and_code.csv": ("2018", BOTH | {"Hotels": HOTELS}, "Sector code.*--column sector="),
    "metadata_above.csv": ("2018", BOTH, "Skipped the small table"),
    "metadata_rows.csv": ("2018", BOTH, "Last change"),
    "sdmx_number_codes.csv": ("2018", {"OBS_VALUE": SHOPS}, "ITEM, PROVIDER"),
    "sdmx_decimals.csv": ("2018", {"OBS_VALUE": SHOPS}, "DECIMALS"),
    "titles_labels_years_across.csv": (
        "2017",
        {"Northland": SHOPS, "Southland": FARMS, "Westland": HOTELS[1:]},
        "",
    ),
    "keys_and_flags.tsv": ("2018", {"NO1": SHOPS, "SO2": FARMS[1:]}, "Flags.*b, e, p"),
    "mixed_quarters.csv": ("2021Q1", {"shops": SHOPS}, ""),
    "two_row_header_across.csv": (
        "2021Q1",
        {"Shops": [*SHOPS, 0.0097, 0.0116, 0.0131], "Farms": [*FARMS, 0.0055, 0.0068, 0.0074]},
        "",
    ),
    "long_unit_column.csv": (
        "2018",
        {
            "homes": [0.0025, 0.0034, 0.0052, 0.0043, 0.0019],
            "farms": [0.0061, 0.0072, 0.0097, 0.0083, 0.0042],
        },
        "Unit: percent",
    ),
    "long_flag_column.csv": ("2018", {"Northland": SHOPS, "Southland": FARMS}, "Flag"),
    "round_trip.csv": ("2018", {"weak": [0.125, 0.184, 0.312, 0.143, 0.109]}, ""),
}
SEVERE = {"gdp": [-2.5, 0.5, 1.5], "jobless": [7.5, 8.5, 8.0]}
BASE = {"gdp": [1.5, 1.8, 2.0], "jobless": [5.6, 5.4, 5.2]}
TWINS = {
    "scenario_across_square.csv": "scenario_across_square_twin.csv",
    "scenario_across_long.csv": "scenario_twin.csv",
    "scenario_divider.csv": "scenario_twin.csv",
    "scenario_footer.csv": "scenario_twin.csv",
    "sdmx_long_macro.csv": "scenario_twin.csv",
}


def table(*arguments):
    return pd.read_csv(io.StringIO(run_command(*arguments).stdout), dtype={"period": str})


@pytest.mark.parametrize("name", HISTORIES)
def test_histories(name):
    first, rates, note = HISTORIES[name]
    rows = table("read", CASES / name)
    assert rows["period"][0] == first
    assert rows.groupby("sector", sort=False)["rate"].agg(list).to_dict() == rates
    assert re.search(note, run_command("read", CASES / name).stderr, re.DOTALL)


def test_counts_and_numbered_periods():
    rows = table("read", CASES / "rates_with_obligors.csv")
    assert rows["defaults"].tolist() == [3, 0, 3, 1, 2]
    assert rows["obligors"].tolist() == [200, 210, 220, 230, 240]
    rows = table("read", CASES / "years_numbered.csv")
    assert rows["defaults"].tolist() == [12, 18, 31, 14, 11]
    assert rows["obligors"].tolist() == [900, 950, 990, 1010, 1040]
    rates = table("read", CASES / "months_numbered.csv")["rate"].tolist()
    assert (len(rates), rates[0], rates[-1]) == (14, 0.0121, 0.0112)


def test_questions():
    assert "--unit" in run_command("read", CASES / "calm_percent.csv", status=2).stderr
    rates = table("read", CASES / "calm_percent.csv", "--unit", "percent")["rate"]
    assert (rates[0], rates[2]) == (0.00052, -0.0014)
    refusal = run_command("read", CASES / "amounts_not_rates.csv", status=2).stderr
    assert "'Millions of EUR' says that these are amounts" in refusal


def test_the_options_in_the_notes_override_what_was_taken():
    def read(name, options):
        return table("read", CASES / name, *shlex.split(options))

    assert len(read("quarters_repeated_monthly.csv", "--frequency M")) == 18
    assert read("rates_with_obligors.csv", "--column rate=rate")["obligors"].isna().all()
    for name, options, sectors in [
        ("name_and_code.csv", "--column 'sector=Sector code'", {"S47", "S01", "S55"}),
        ("sectors_beside_rate.csv", "--column rate=Shops --column rate=Farms", set(BOTH)),
        ("sectors_beside_rate.csv", "--column 'other=Default rate'", {*BOTH, "Hotels"}),
        ("macro_beside_rate.csv", "--column rate:jobs=Unemployment", {"jobs"}),
        ("keys_and_flags.tsv", "--column sector=geo", {"NO1", "SO2"}),
    ]:
        assert set(read(name, options)["sector"]) == sectors


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".md", ".tex"])
@pytest.mark.parametrize(
    "source",
    [
        ["read", "round_trip.csv"],
        ["read", "calm_percent.csv", "--unit", "percent"],
        ["read", "years_numbered.csv"],
        ["read", "months_numbered.csv"],
        ["read", "two_row_header_across.csv"],
        ["capital", "book_default_flag.csv"],
        ["capital", "book_no_sector.csv"],
    ],
    ids=lambda source: source[1],
)
def test_what_is_written_reads_back_without_options(tmp_path, source, suffix):
    command, name, *options = source
    run_command(command, CASES / name, *options, "--out", out := tmp_path / f"out{suffix}")
    expected = table(command, CASES / name, *options)
    pd.testing.assert_frame_equal(table(command, out)[list(expected)], expected)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("book_no_sector.csv", ""),
        ("book_long_names.csv", ""),
        ("book_one_label.csv", ""),
        ("book_one_label.csv", "--column exposure_class=segment --column sector=segment"),
        ("book_one_label.csv", "--column sector=segment --column exposure_class=segment"),
    ],
)
def test_books(name, options):
    rows = table("capital", CASES / name, *options.split())
    assert rows["risk_weight"].tolist() == pytest.approx([0.923168, 0.390822], abs=1e-6)
    assert rows[["ead", "lgd", "pd"]].to_numpy().tolist() == [[1000, 0.45, 0.01], [500, 0.2, 0.02]]
    assert ("sector" in rows) == (name != "book_no_sector.csv")


@pytest.mark.parametrize("name", ["book_default_flag.csv", "book_default_flag_twin.csv"])
def test_loans_in_default(name):
    rows = table("capital", CASES / name)
    assert rows["risk_weight"].tolist() == pytest.approx([0.923168, 1.25, 0.625], abs=1e-6)
    assert rows["expected_loss"].tolist() == pytest.approx([4.5, 700, 75])


def test_macro_files():
    assert cr.read_macro(CASES / "scenario_twin.csv").to_dict("list") == SEVERE
    for name, twin in TWINS.items():
        pd.testing.assert_frame_equal(cr.read_macro(CASES / name), cr.read_macro(CASES / twin))
    coded = cr.read_macro(CASES / "macro_code_rows.csv")
    assert coded.loc["2021Q1"].to_dict() == {"OUTPUT": 1510.2, "JOBLESS": 6.2, "HOMES": 201.4}
    np.testing.assert_array_equal(coded.loc["2022Q1"], [1560.4, 3.9, 226.5])
    mixed = cr.read_macro(CASES / "years_then_quarters.csv", frequency="Q")
    assert mixed["Jobless rate"].tolist() == [6.2, 5.9, 5.1, 4.4, 3.9, 4.0, 4.2, 4.3]
    yearly = cr.read_macro(CASES / "years_then_quarters.csv", frequency="Y")
    assert yearly["Jobless rate"].tolist() == [5.4, 4.1]


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    out = tmp_path_factory.mktemp("fit")
    model = [
        "--model",
        "macro",
        "--covariate",
        "gdp:level:0",
        "--covariate",
        "jobless:level:0",
        "--seed",
        "1",
    ]
    data = CASES / "fit_history.csv", "--macro", CASES / "fit_macro.csv"
    run_command("fit", *data, *model, "--out", out)
    return out


def forecast(fit, path, *options):
    rows = table("forecast", fit, "--scenario", path, *options)
    rows = rows[~rows["parameter"].str.startswith("excess_")]
    return {name: each["median"].tolist() for name, each in rows.groupby("scenario", sort=False)}


@pytest.mark.parametrize("name", TWINS)
def test_a_scenario_gives_the_forecast_of_its_twin(fit, name):
    (found,), (expected,) = (forecast(fit, CASES / each).values() for each in (name, TWINS[name]))
    assert found == expected


def test_the_stressed_pd(fit):
    rows = table("forecast", fit, "--scenario", CASES / "scenario_across_square.csv")
    assert rows.query("parameter == 'pd'")["median"].tolist() == pytest.approx([0.04, 0.025], 0.06)


@pytest.mark.parametrize("name", ["scenario_two_sheets.xlsx", "scenario_stacked.csv"])
def test_sheets_and_labels_name_scenarios(fit, file, name):
    base = file(pd.DataFrame(BASE, [2024, 2025, 2026]).to_csv(), "base.csv")
    severe = forecast(fit, CASES / "scenario_twin.csv")["scenario_twin"]
    assert forecast(fit, CASES / name) == forecast(fit, base) | {"severe": severe}
    assert cr.forecast(fit, scenario=CASES / name)["scenario"].unique().tolist() == [
        "base",
        "severe",
    ]


def test_one_sheet_can_be_chosen(fit):
    (chosen,) = forecast(fit, CASES / "scenario_two_sheets.xlsx", "--sheet", "severe").values()
    assert chosen == forecast(fit, CASES / "scenario_twin.csv")["scenario_twin"]


def test_advice_on_a_second_file_names_no_flag_of_the_first(fit, tmp_path):
    model = ["--model", "macro", "--covariate", "gdp:level:0", "--macro"]
    sheets = CASES / "scenario_two_sheets.xlsx"
    arguments = "fit", CASES / "fit_history.csv", *model, sheets, "--out", tmp_path
    assert "save that sheet as a file" in run_command(*arguments, status=2).stderr
    refusal = run_command("report", fit, "--book", CASES / "scenario_twin.csv", status=2).stderr
    assert "a book needs" in refusal
    assert "--" not in refusal
