"""Output on a cp1252 stream, which is what a redirected one is on Windows."""

import codecs
import contextlib
import io
import os
import subprocess
import sys

import pytest
from support import STATIC, TIME_VARYING, fitted

import creditrho as cr

HISTORY = "year,Łódź (%),Köln (%)\n2001,1.2,2.1\n2002,0.7,1.1\n2003,2.4,3.0\n2004,1.1,1.9\n"
MODELS = [
    cr.Model(),
    TIME_VARYING,
    cr.Model(threshold=cr.FixedPD(0.01), factor=cr.AR1(), floor=0.001),
    cr.Model(correlation=cr.Recursive(1, "free")),
    cr.JointModel(pool_rho=True, smooth_pd=True),
    cr.JointModel(dependence="common"),
    cr.JointModel(dependence="free"),
]


def printed(thing, encoding="cp1252"):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        print(thing, flush=True)
    return stream.buffer.getvalue().decode(encoding)


def run(*arguments, encoding="cp1252"):
    command = [sys.executable, "-m", "creditrho", *map(str, arguments)]
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    return subprocess.run(command, env=environment, capture_output=True, timeout=300)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_a_model_prints_its_equations_in_ascii(model):
    assert str(model).isascii()
    assert "sqrt(1 - rho_" in printed(model)
    assert "sqrt(rho_" in printed([model])
    assert "√(1 − ρ_" in printed([model], "utf-8")


@pytest.mark.filterwarnings("ignore:The sectors' shocks move together")
def test_names_are_escaped_only_where_the_stream_lacks_them(file):
    known, fit = cr.FixedPD({"Łódź": 0.01}), fitted(STATIC, file(HISTORY))
    parts = known, cr.Macro(["Łódź:growth:1"]), cr.Model(threshold=known)
    for thing in (*parts, fit, fit.history, cr.compare_sectors(fit)):
        assert r"\u0141ód\u017a" in printed(thing)
        assert "Łódź" in printed(thing, "utf-8")


@pytest.mark.slow
def test_csv_on_standard_output_keeps_its_names(file):
    path = file(HISTORY)
    plain, marked = run("read", path, encoding="utf-8"), run("read", path)
    assert "2001,Łódź,0.012" in plain.stdout.decode()
    assert marked.stdout == codecs.BOM_UTF8 + plain.stdout
    assert b"in UTF-8, not cp1252" in marked.stderr
    assert run("read", "example:moodys").stdout.startswith(b"period,")


@pytest.mark.slow
def test_a_fit_prints_its_summary(file, tmp_path):
    result = run("fit", file(HISTORY), "--model", "static", "--seed", 1, "--out", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    assert r"\u0141ód\u017a" in result.stdout.decode("cp1252")
    assert "Łódź,rho" in (tmp_path / "out" / "intervals.csv").read_text("utf-8")
