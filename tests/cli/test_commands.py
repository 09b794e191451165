import io
import subprocess
import sys

import pandas as pd
import pytest
from support import ROOT
from support import run_command as run

import creditrho as cr


def table(*arguments, status=0):
    return pd.read_csv(io.StringIO(run(*arguments, status=status).stdout))


def test_read():
    result = run("read", "example:moodys", "--sector", "Baa")
    assert result.stdout.startswith("period,sector,rate,defaults,obligors\n1970,Baa,0.0028,,\n")
    assert "Unit: percent" in result.stderr


def test_read_with_a_mapping(file):
    path = file("year,k,size\n2001,3,1200\n2002,0,980\n2003,7,1050")
    assert "--column" in run("read", path, status=2).stderr
    rows = run("read", path, "--column", "defaults:a=k", "--column", "obligors:a=size").stdout
    assert rows.splitlines()[1] == "2001,a,0.0025,3,1200"


@pytest.mark.parametrize(
    "arguments", [["--help"], ["read", "example:moodys"], ["capital", "example:book"]]
)
def test_light_commands_do_not_import_pymc(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "creditrho", *arguments]
    imports = subprocess.run(
        command, capture_output=True, text=True, check=True, timeout=100
    ).stderr
    assert "click" in imports
    assert not any(f" {name}\n" in imports for name in ("pymc", "pytensor", "numba", "matplotlib"))


def test_fit_then_everything_that_takes_a_fit(tmp_path):
    common = ["fit", "example:quarterly", "--sector", "business", "--sector", "rest", "--seed", 1]
    common += ["--start", 2005, "--time-limit", 200]
    first, second = tmp_path / "first", tmp_path / "second"
    run(*common, "--model", "static", "--out", first, "--level", 0.9)
    assert {path.name for path in first.iterdir()} == {"fit.nc", "intervals.csv", "report.html"}
    expected = cr.load(first / "fit.nc").intervals(level=0.9)
    assert pd.read_csv(first / "intervals.csv")["upper"].tolist() == pytest.approx(
        expected["upper"]
    )

    model = ROOT / "models" / "lee_mortgages.toml"
    run(*common, "--model", model, "--macro", "example:macro", "--out", second)
    assert table("compare", first, second)["model"].iloc[-2] == "time-varying"
    assert table("compare", first, "--parameter", "pd")["probability"].item() > 0.99
    periods = set(table("forecast", second, "--horizon", 2)["period"])
    assert periods == {"2019Q4", "2020Q1", "2019Q4–2020Q1"}
    assert table("capital", "example:book", "--fit", first)["economic_capital"].count() == 2
    run("report", first / "fit.nc", "--class", "corporate", "--class", "rest=qrre")
    assert "<td>revolving retail</td>" in (first / "report.html").read_text()


@pytest.mark.slow
def test_failed_diagnostics_give_status_3_with_results(tmp_path):
    arguments = ["example:moodys", "--sector", "B", "--model", "static", "--draws", 30, "--seed", 1]
    assert "Failed diagnostics" in run("fit", *arguments, "--out", tmp_path, status=3).stderr
    assert set(pd.read_csv(tmp_path / "intervals.csv")["verdict"]) == {"failed"}
    assert set(table("forecast", tmp_path, status=3)["verdict"]) == {"failed"}
    run("report", tmp_path, status=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv", "--model", "static"], "Check the path"),
        (["example:moodys", "--model", "ar2"], "Did you mean 'ar1'"),
        (["example:moodys", "--model", "ar1", "--sector", "Bb"], "Unknown sector"),
        (["example:moodys", "--model", "ar1", "--sector", "Aaa"], "floor"),
        (["example:moodys", "--model", "ar1", "--window", 2], "no window"),
        (["example:moodys", "--model", "ar1", "--level", 95], "--level"),
        (["example:moodys", "--model", "macro", "--covariate", "gdp:growth:1"], "--macro"),
    ],
)
def test_bad_input_gives_status_2_and_overwrites_nothing(tmp_path, arguments, message):
    (tmp_path / "intervals.csv").write_text("old")
    result = run("fit", *arguments, "--out", tmp_path, status=2)
    assert message in result.stderr
    assert not result.stdout
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("intervals.csv", "old")
    ]


def test_an_input_is_never_overwritten(file):
    path = file("year,a\n2001,1.5\n2002,2\n2003,1\n")
    assert "would be overwritten" in run("read", path, "--out", path, status=2).stderr


def test_classical():
    rows = table("classical", "example:moodys", "--sector", "Ba", "--replicates", 50)
    assert list(rows)[:6] == ["sector", "method", "parameter", "estimate", "lower", "upper"]
    assert {"moments", "beta", "mle"} <= set(rows["method"])


def test_capital(file):
    path = file("id,sector,exposure_class,ead,lgd,pd\n07,a,corporate,100,0.45,0.01\n")
    assert run("capital", path).stdout.splitlines()[1].startswith("07,a,corporate,100,0.45,0.01,")
    assert table("capital", path)["risk_weight"].item() == pytest.approx(0.9232, abs=1e-4)
