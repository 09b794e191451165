import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import AR1, AWKWARD, ROOT, fitted, one, quietly, slow_except

import creditrho as cr
from creditrho.posterior import assembly, storage


@pytest.mark.parametrize(
    "name",
    slow_except(
        ["moodys_fit", "moving_fit", "joint_fit", "awkward_fit"], "joint_fit", "awkward_fit"
    ),
)
@pytest.mark.filterwarnings("ignore:The sectors look like rating grades")
def test_round_trip(request, tmp_path, name):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "fit.nc")
    back = cr.load(tmp_path / "fit.nc")
    assert (back.model, back.seed, back.versions) == (fit.model, fit.seed, fit.versions)
    assert (back.history.digest(), repr(back.history)) == (fit.history.digest(), repr(fit.history))
    pd.testing.assert_frame_equal(back.verdicts, fit.verdicts)
    pd.testing.assert_frame_equal(back.intervals(), fit.intervals())
    pd.testing.assert_frame_equal(cr.forecast(back, 2), cr.forecast(fit, 2))
    assert name != "awkward_fit" or back.sectors == AWKWARD


@pytest.mark.slow
def test_a_large_fit_in_single_precision_gives_the_same_figures(moodys_fit, monkeypatch, tmp_path):
    monkeypatch.setattr(assembly, "MOST_DOUBLES", 10**5)
    fitted(AR1, "example:moodys").save(tmp_path / "fit.nc")
    back = cr.load(tmp_path / "fit.nc")
    assert (back.draws("factor").dtype, back.draws("rho").dtype) == ("float32", "float64")
    for table in (cr.Fit.intervals, cr.forecast, cr.analysis.long_run_average):
        with quietly():
            pd.testing.assert_frame_equal(table(back), table(moodys_fit), rtol=1e-4, atol=1e-6)


def test_format_1_opens():
    """Simulated counts under a model with every part; 20 draws a chain, so its verdicts failed."""
    fit = cr.load(ROOT / "tests" / "fixtures" / "format_1" / "every_part.nc")
    assert (fit.model.name, fit.sectors, fit.seed) == ("time-varying+ar1", ["a", "$b$"], 7)
    assert fit.history.obligors.sum().tolist() == [4000, 4000]
    assert one(fit.intervals("theta"), sector="a") == pytest.approx(0.60207990)
    assert len(cr.forecast(fit, 1, paths=100)) == 14
    assert fit.idata["log_likelihood"]["defaults"].shape == (4, 20, 16)


@pytest.mark.parametrize(
    "path",
    sorted(ROOT.glob("tests/fixtures/format_*/*.nc")),
    ids=lambda p: f"{p.parent.name}/{p.stem}",
)
def test_every_kind_of_fit_in_every_format_opens_whole(path):
    fit = cr.load(path)
    with xr.open_datatree(path, engine="h5netcdf") as saved:
        for name, values in saved["posterior"].items():
            np.testing.assert_array_equal(fit.draws(name), values)
    assert {each.sector for each in fit.cautions.of_kind("failed")} == set(fit.sectors)
    if path.stem != "custom":
        assert set(cr.forecast(fit, 1, paths=100)["sector"]) == set(fit.sectors)


def test_damage_is_noticed(static_fit, tmp_path):
    static_fit.save(path := tmp_path / "fit.nc")
    content = path.read_bytes()
    middle = len(content) // 2
    for damaged in (b"", content[:middle], content[:middle] + b"\1" * 8 + content[middle + 8 :]):
        path.write_bytes(damaged)
        with pytest.raises(cr.InputError, match="damaged"):
            cr.load(path)


def test_a_newer_format_asks_for_an_upgrade(awkward_fit, tmp_path):
    awkward_fit.save(path := tmp_path / "fit.nc")
    with h5netcdf.File(path, "a") as saved:
        saved.attrs["format_version"] = storage.FORMAT_VERSION + 1
    with pytest.raises(cr.InputError, match=r"format version \d.*Upgrade"):
        cr.load(path)


def test_a_failed_save_leaves_the_old_file(awkward_fit, tmp_path, monkeypatch):
    def fill_the_disk(_dataset, _store):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "fit.nc").write_bytes(b"old")
    monkeypatch.setattr(xr.Dataset, "dump_to_store", fill_the_disk)
    with pytest.raises(cr.InputError, match="No space left"):
        awkward_fit.save(path)
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("fit.nc", b"old")]
