"""One history, macro table, scenario and book, saved in random layouts and spellings.

The reader may refuse a file, but never gives other values.
"""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import creditrho as cr
from creditrho.reading.macro.indicators import Options
from creditrho.reading.macro.scenarios import read_scenarios

FILES = 300
SPELLINGS = {
    "Y": ["%Y", "%Y-%m-%d", "%d.%m.%Y", "FY%Y"],
    "Q": ["%YQ%q", "%Y:Q%q", "Q%q %Y", "%Y-Q%q", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y"],
    "M": ["%Y-%m", "%b %Y", "%YM%m", "%Y-%m-%d", "%d/%m/%Y"],
}
TITLES = [[], [["Tableau de bord"], []], [["Version", 3], ["Updated", "2024-03-28"], []]]
FOOTERS = [[], [[], ["Source: our own records, 2024"]]]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def save(rng, path, rows):
    rows = pick(rng, TITLES) + rows + pick(rng, FOOTERS)
    separator = pick(rng, ",;\t|")
    point, missing = pick(rng, "." if separator == "," else ".,"), pick(rng, ["", "NA", "..", ":"])

    def spelt(cell):
        if isinstance(cell, float):
            return missing if np.isnan(cell) else f"{cell:.10g}".replace(".", point)
        return cell

    width = pick(rng, [0, max(map(len, rows))])
    quoting, text = pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), io.StringIO()
    ending = pick(rng, ["\n", "\r\n"])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerows([*map(spelt, row), *[""] * (width - len(row))] for row in rows)
    path.write_bytes(text.getvalue().encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return path


def laid_out(rng, frame, unit):
    """Rows that hold this frame: down, across or long, with codes, flags and metadata."""
    frame = frame.iloc[:: pick(rng, [1, -1])]
    dates = list(frame.index.strftime(pick(rng, SPELLINGS[frame.index.freqstr[0]])))
    names, values = list(frame), frame.to_numpy().tolist()
    codes = [f"S{index + 41}" for index in range(len(names))]
    layout = pick(rng, ["down", "described", "across", "coded across", "long", "sdmx"])
    if layout in ("down", "described"):
        details = [
            ["Code", *codes],
            ["Unit", *[unit] * len(names)],
            ["Decimals", *[2] * len(names)],
        ]
        header = [[pick(rng, ["date", "period", ""]), *names]]
        header = header if layout == "down" else [["Title", *names], *details]
        return header + [[date, *row] for date, row in zip(dates, values, strict=True)]
    if layout == "across":
        return [[pick(rng, ["series", ""]), *dates]] + [[name, *frame[name]] for name in names]
    if layout == "coded across":
        lines = ([c, n, unit, *frame[n]] for c, n in zip(codes, names, strict=True))
        return [["Code", "Name", "Unit", *dates], *lines]
    records = [
        {"series": name, "date": date, "value": value}
        if layout == "long"
        else {
            "FREQ": "A",
            "PROVIDER": 4,
            "ITEM": name,
            "TIME_PERIOD": date,
            "OBS_VALUE": value,
            "OBS_FLAG": pick(rng, ["", "", "", "p"]),
            "UNIT_MEASURE": unit,
            "DECIMALS": 2,
        }
        for date, row in zip(dates, values, strict=True)
        for name, value in zip(names, row, strict=True)
    ]
    order = rng.permutation(list(records[0])).tolist()
    return [order, *([record[name] for name in order] for record in records)]


def periods(rng, least):
    start, count = str(rng.integers(1990, 2020)), pick(rng, [least, least + 1, 5, 9, 17])
    return pd.period_range(start, periods=count, freq=pick(rng, "YQM"), name="period")


def history(rng, path):
    names, index = ["Crédit auto", "Hôtels", "C&I"][: rng.integers(1, 4)], periods(rng, 3)
    percent = pd.DataFrame(rng.integers(1, 900, (len(index), len(names))) / 100, index, names)
    percent.iloc[0, 0] = 3.17
    if len(index) > 4:
        percent.iloc[2, 0] = np.nan
    unit, scale = pick(rng, [("percent", 1), ("fraction", 0.01)])
    written = percent * scale
    if unit == "percent" and rng.random() < 0.3:
        written[pick(rng, ["Recovery rate", "GDP growth"])] = rng.uniform(1, 60, len(index)).round(
            1
        )
    found = cr.read(save(rng, path, laid_out(rng, written, unit))).rates
    # A lone series in a long table is named by its column.
    found = found.set_axis(names, axis=1) if len(names) == 1 else found
    pd.testing.assert_frame_equal(found, percent / 100)


def series(rng, index, names):
    levels = rng.choice([0.0, 5, 2010], len(names))
    values = levels + rng.normal(0, 3, (len(index), len(names)))
    return pd.DataFrame(values.round(pick(rng, [0, 1, 2])) + 0.0, index, names)


def macro(rng, path):
    frame = series(rng, periods(rng, 2), ["gdp", "chômage", "homes"][: rng.integers(2, 4)])
    found = cr.read_macro(save(rng, path, laid_out(rng, frame, "index")))
    pd.testing.assert_frame_equal(found, frame)


def scenario(rng, path):
    frame = series(rng, periods(rng, 2), ["gdp", "chômage"])
    past = pd.period_range(end=frame.index[0] - 1, periods=5)
    source = save(rng, path, laid_out(rng, frame, "index"))
    (found,) = read_scenarios(source, ["gdp:level:0", "chômage:diff:1"], past, Options()).values()
    pd.testing.assert_frame_equal(found, frame)


def book(rng, path):
    count = rng.integers(1, 8)
    flagged = rng.random(count) < 0.3
    loans = pd.DataFrame(
        {
            "sector": rng.choice(["Hôtels", "shops"], count),
            "exposure_class": rng.choice(["corporate", "mortgage"], count),
            "ead": rng.integers(100, 10**7, count) / 100,
            "lgd": rng.integers(10, 90, count) / 100,
            "pd": rng.integers(3, 900, count) / 10**4,
            "maturity": rng.integers(2, 20, count) / 2,
        }
    )
    mark, scale = pick(rng, [("", 1), (" (%)", 100)])
    flag, no, yes = pick(rng, [("is_default", 0, 1), ("Status", "Performing", "Default")])
    columns = {
        "Loan": np.arange(count) + 2001,
        pick(rng, ["sector", "Business segment"]): loans["sector"],
        pick(rng, ["exposure_class", "Basel asset class"]): loans["exposure_class"],
        pick(rng, ["EAD", "Exposure at default (EUR)"]): loans["ead"],
        pick(rng, ["LGD", "Loss given default"]) + mark: loans["lgd"] * scale,
        pick(rng, ["PD", "One-year PD"]) + mark: loans["pd"] * scale,
        pick(rng, ["maturity", "Remaining maturity (years)"]): loans["maturity"],
        "Opened": [pd.Period("2020-03-31").strftime(pick(rng, SPELLINGS["Q"]))] * count,
        flag: np.where(flagged, yes, no),
    }
    written = pd.DataFrame(columns)[rng.permutation(list(columns))]
    found = cr.read_book(save(rng, path, [list(written), *written.to_numpy(object).tolist()]))
    expected = loans.assign(pd=loans["pd"].mask(flagged, 1.0))
    pd.testing.assert_frame_equal(found[list(loans)], expected)


@pytest.mark.filterwarnings("ignore:.*Not UTF-8")
@pytest.mark.parametrize("check", [history, macro, scenario, book])
@pytest.mark.slow
def test_the_same_values_or_a_refusal(tmp_path, check):
    refusals = {}
    for seed in range(FILES):
        try:
            check(np.random.default_rng(seed), tmp_path / f"{seed}.csv")
        except cr.InputError as error:
            refusals[seed] = str(error)
    assert len(refusals) <= 0.02 * FILES, refusals
