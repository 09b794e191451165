"""A full disk, and sizes that would exhaust the machine."""

import subprocess
import sys

import pytest
from support import ROOT, STATIC

import creditrho as cr

SAVED = ROOT / "tests" / "fixtures" / "format_3" / "joint_global.nc"
# The limit on file size stands in for a full disk. It needs a process of its own.
WRITE_ALL = """
import pathlib, resource, sys, warnings
import creditrho as cr

warnings.simplefilter("ignore", cr.CreditRhoWarning)
fit, folder = cr.load(sys.argv[1]), pathlib.Path(sys.argv[2])
table = fit.intervals()
suffixes = ("csv", "xlsx", "docx", "md", "tex")
writers = {f"table.{suffix}": lambda path: cr.export(table, path) for suffix in suffixes}
writers |= {"fit.nc": fit.save, "model.toml": fit.model.save}
writers["short.xlsx"] = lambda path: cr.export(table.iloc[:1, :1], path)
for most in (10, 1500):
    resource.setrlimit(resource.RLIMIT_FSIZE, (most, resource.RLIM_INFINITY))
    for name, write in writers.items():
        if most == 10 or name != "model.toml":
            (folder / name).write_text("old")
            try:
                write(folder / name)
            except cr.InputError as error:
                print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on file size")
def test_every_writer_survives_a_full_disk(tmp_path):
    command = [sys.executable, "-B", "-c", WRITE_ALL, SAVED, tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert (result.stdout.count("Free some space"), result.stderr) == (15, "")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"] * 8


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: cr.forecast(fit, 200_000),
        lambda fit: cr.forecast(fit, paths=10**9),
        lambda fit: cr.forecast(fit, 2000, paths=10**6),
        lambda fit: cr.forecast(fit, obligors=10**20),
        lambda fit: cr.analysis.forecast_paths(fit, 2400, paths=80_000),
        lambda fit: cr.analysis.backtest(fit, 10**9),
        lambda fit: cr.classical.estimate(fit.history, replicates=10**9),
        lambda fit: STATIC.fit(fit.history, draws=10**9),
        lambda fit: STATIC.fit(fit.history, chains=10**5),
        lambda fit: STATIC.fit(fit.history, chains=1000, draws=10**6),
        lambda fit: STATIC.prior_predictive(fit.history, draws=10**9),
        lambda _: STATIC.simulate({"pd": 0.01, "rho": 0.1}, 10**9),
        lambda _: cr.Recursive(10**9),
        lambda _: cr.Macro([f"gdp:level:{10**20}"]),
    ],
)
def test_every_size_has_a_limit(call):
    with pytest.raises(cr.InputError, match="over the limit of"):
        call(cr.load(SAVED))
