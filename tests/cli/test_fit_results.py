"""`creditrho fit` replaces all its results or none, and never loses a finished fit."""

import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from support import slow_except

import creditrho as cr
from creditrho.cli import main
from creditrho.fitting import running
from creditrho.sampler import scheduling

NAMES = ["fit.nc", "intervals.csv", "report.html"]


def fit(out, model="static", data=("example:moodys", "--sector=B", "--sector=Ba")):
    arguments = ["fit", *data, "--model", model]
    arguments += ["--seed", 1, "--time-limit", 200, "--out", out]
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def hold_open(monkeypatch, path):
    """As Windows treats a file that Excel has open."""
    real = os.replace

    def replace(source, target):
        if path in (Path(source), Path(target)):
            raise PermissionError(13, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)


@pytest.mark.parametrize(
    ("held", "present"),
    slow_except(
        [*((name, NAMES) for name in NAMES), ("fit.nc", ["fit.nc"])], ("report.html", NAMES)
    ),
)
def test_an_open_file_leaves_the_old_results_and_the_next_run_need_not_sample(
    tmp_path, monkeypatch, held, present
):
    for name in present:
        (tmp_path / name).write_text(f"old {name}")
    old, kept = files(tmp_path), tmp_path / ".unfinished"
    with monkeypatch.context() as patch:
        hold_open(patch, tmp_path / held)
        result = fit(tmp_path)
    assert result.exit_code == 2
    assert f"Cannot write {tmp_path / held}: Access is denied. Close it" in result.stderr
    assert f"kept in {kept}" in result.stderr
    assert files(tmp_path) == old
    table = files(kept)["intervals.csv"]

    monkeypatch.delattr(scheduling, "sample")
    assert fit(tmp_path).exit_code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == NAMES
    assert files(tmp_path)["intervals.csv"] == table


@pytest.mark.slow
def test_a_joint_fit_is_kept_too(tmp_path, file, panel):
    (tmp_path / "out" / "report.html").mkdir(parents=True)
    data = ["example:quarterly", "--start=2005", *(f"--sector={name}" for name in panel.sectors)]
    result = fit(tmp_path / "out", file('[joint]\ndependence = "global"', "joint.toml"), data)
    assert (result.exit_code, files(tmp_path / "out")) == (2, {})
    assert sorted(files(tmp_path / "out" / ".unfinished")) == NAMES
    assert cr.load(tmp_path / "out" / ".unfinished").sectors == panel.sectors


def test_a_folder_that_cannot_be_written_is_refused_before_sampling(file, monkeypatch):
    monkeypatch.delattr(running, "sample_all")
    result = fit(file("") / "out", file('[joint]\ndependence = "global"', "joint.toml"))
    assert result.exit_code == 2
    assert "Give --out a folder" in result.stderr
