"""A Fit as one netCDF file. docs/results.md describes the format."""

import hashlib
import json
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath
from typing import Any

import h5netcdf
import numpy as np
import pandas as pd
import tomli_w
import xarray as xr
from xarray.backends import H5NetCDFStore

from creditrho.data.history import History
from creditrho.data.migrations import Migrations
from creditrho.data.periods import first_numbered, period_at, period_labels, without_old_stand_ins
from creditrho.errors import InputError
from creditrho.files import PathLike, atomic_file
from creditrho.model.toml import to_toml
from creditrho.notes import Note, as_notes
from creditrho.posterior.cautions import Cautions
from creditrho.posterior.pairs import stored
from creditrho.posterior.record import Record

#: Raise this with any change of layout, and keep reading every earlier one.
FORMAT_VERSION = 4

_BLOCK = 2**20
_HISTORY_FRAMES = ("rates", "defaults", "obligors")
_HISTORY_FACTS = ["unit", "horizon", "measure", "source"]
_HISTORY_FACTS += ["is_scaled", "is_annualised", "is_simulated", "has_grades"]


def save(fit: Record, findings: Cautions, path: PathLike) -> None:
    history = fit.history
    frames = {name: getattr(history, name) for name in _HISTORY_FRAMES}
    groups = {
        "posterior": stored(fit.posterior),
        "sample_stats": fit.sample_stats,
        "diagnostics": stored(fit.diagnostics),
        "history": _to_dataset({n: f for n, f in frames.items() if f is not None}, "sector"),
    }
    if fit.macro is not None:
        groups["macro"] = _to_dataset({"values": fit.macro}, "column")
    if fit.migrations is not None:
        moves = ("period", "from", "to"), fit.migrations.moves
        groups["migrations"] = xr.Dataset({"moves": moves})
    if fit.observed_lgd is not None:
        groups["lgd"] = _to_dataset({fit.observed_lgd.index.freqstr[0]: fit.observed_lgd}, "sector")
    about = {name: getattr(history, name) for name in _HISTORY_FACTS}
    about["excluded"] = history.excluded
    about["notes"] = [note.parts for note in as_notes(history.notes)]
    attributes = {
        "specification": to_toml(fit.model, history.periods),
        "seed": str(fit.seed),
        "versions": json.dumps(fit.versions),
        "verdicts": json.dumps(fit.verdicts.to_dict("list")),
        "reading": json.dumps(
            about | {"frequency": history.frequency, "is_numbered": history.is_numbered}
        ),
        "options": json.dumps(fit.options),
        "cautions": json.dumps(findings),
        "macro_sources": json.dumps({} if fit.macro is None else fit.macro.attrs),
    }
    identity = {"format_version": FORMAT_VERSION, "checksum": _checksum(attributes, groups)}
    with atomic_file(path) as stream, h5netcdf.File(stream, "w") as file:
        file.attrs.update(attributes | identity)
        # This avoids `to_netcdf`, which would import Dask just to get a lock.
        for name, dataset in groups.items():
            dataset.dump_to_store(H5NetCDFStore(file.create_group(name), mode="w", lock=False))


def read_fields(path: PathLike) -> dict[str, Any]:
    """The fields of the Record, with the model as TOML."""
    file = Path(path).expanduser()
    attributes, groups = _read(file / "fit.nc" if file.is_dir() else file)
    reading = json.loads(attributes["reading"])
    frequency = reading.pop("frequency")
    if attributes["format_version"] == 1:
        _migrate_from_1(attributes, reading)
    if attributes["format_version"] <= 2:
        _migrate_from_2(reading)
    if attributes["format_version"] <= 3:
        _migrate_from_3(attributes, reading, groups, frequency)
    like = pd.PeriodIndex([first_numbered(frequency)])
    like = like if reading.pop("is_numbered") else pd.PeriodIndex(["2000"], freq=frequency)
    attributes["specification"] = _with_theta_stated(attributes["specification"])
    reading["excluded"] = tuple(reading.get("excluded", ()))
    reading["notes"] = tuple(Note(*parts) for parts in reading["notes"])
    frames = {str(n): _to_frame(array, like) for n, array in groups["history"].items()}
    if (macro := groups.get("macro")) is not None:
        macro = _to_frame(macro["values"], like)
        macro.attrs = json.loads(attributes.get("macro_sources", "{}"))
    # The group of LGDs has one variable, whose name is the LGDs' frequency. That frequency may be
    # lower than the history's.
    lgds = (_to_frame(each, like.asfreq(name)) for name, each in groups.get("lgd", {}).items())
    history, moves = History(**frames, **reading), groups.get("migrations")
    return {
        "model": attributes["specification"],
        "history": history,
        "migrations": None if moves is None else Migrations(history, moves["moves"].values),
        "macro": macro,
        "observed_lgd": next(lgds, None),
        "seed": int(attributes["seed"]),
        "posterior": groups["posterior"],
        "verdicts": pd.DataFrame(json.loads(attributes["verdicts"])),
        "versions": json.loads(attributes["versions"]),
        "sample_stats": groups["sample_stats"],
        "diagnostics": groups["diagnostics"],
        "options": json.loads(attributes.get("options", "{}")),
        "has_older_findings": attributes["format_version"] == 3 and "cautions" in attributes,
        "findings": Cautions(json.loads(attributes["cautions"]))
        if "cautions" in attributes
        else None,
    }


def _read(path: Path) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give the fit.nc that a fit was saved to.")
    damaged = f"{path} is damaged, or is not a saved creditrho fit. Restore a copy, or fit again."
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False) as tree:
            attributes = {str(name): value for name, value in tree.attrs.items()}
            version = int(attributes.pop("format_version"))
            readable = tree.children if version <= FORMAT_VERSION else {}
            groups = {name: _loaded(node) for name, node in readable.items()}
    # HDF5 reports damage through almost any exception.
    except Exception as error:
        raise InputError(damaged) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this creditrho reads "
            f"({FORMAT_VERSION}). Upgrade creditrho."
        )
    if attributes.pop("checksum", None) != _checksum(attributes, groups):
        raise InputError(damaged)
    return attributes | {"format_version": version}, groups


def _migrate_from_1(attributes: dict[str, Any], reading: dict[str, Any]) -> None:
    """Upgrade format 1, in which every pool was large, and only a note marked scaled rates."""
    if "custom" not in tomllib.loads(attributes["specification"]):
        attributes["specification"] = f'obligors = "large"\n{attributes["specification"]}'
    scaled = ("Annualised: ", "Rates were divided by an LGD")
    reading["is_scaled"] = any(note.startswith(scaled) for note in reading["notes"])


def _migrate_from_2(reading: dict[str, Any]) -> None:
    """Upgrade format 2, whose notes were plain text.

    Some facts were kept only in those notes, and a note could end in advice for programmers.
    """
    notes = reading["notes"]
    reading["is_annualised"] = any(note.startswith("Annualised: ") for note in notes)
    reading["is_simulated"] = any("calls these data simulated" in note for note in notes)
    reading["notes"] = []
    for sentences in (re.split(r"(?<=\.) (?=[A-Z])", note) for note in notes):
        has_code = [bool(re.search(r"\w\(\.\.\.|\w=\S|(?<!\S)--[a-z]", each)) for each in sentences]
        first = [*has_code, True].index(True)
        reading["notes"].append((" ".join(sentences[:first]), " ".join(sentences[first:])))


def _migrate_from_3(
    attributes: dict[str, Any],
    reading: dict[str, Any],
    groups: dict[str, xr.Dataset],
    frequency: str,
) -> None:
    """Upgrade format 3, which had no `measure` and no numbered periods.

    Losses were recognised by the file's name, and numbered periods were stored as dates from 1801.
    """
    history, name = groups["history"], PureWindowsPath(reading["source"]).name.lower()
    is_named = re.search(r"(?<![a-z])(?:charge.?off|write.?off|loss)", name)
    is_as_read = "defaults" not in history and (
        reading["is_annualised"] or not reading["is_scaled"]
    )
    if is_as_read and (is_named or (history["rates"] < 0).any()):
        reading["measure"] = "losses"
    reading["has_grades"] = "migrations" in groups

    def relabelled(labels: Iterable[str]) -> np.ndarray:
        periods = without_old_stand_ins(pd.PeriodIndex(list(labels), freq=frequency))
        return period_labels(periods).to_numpy(dtype=object)

    old, new = history["period"].values, relabelled(history["period"].values)
    reading["is_numbered"] = old[0] != new[0]
    if not reading["is_numbered"]:
        return
    for group, dataset in groups.items():
        if "period" in dataset.coords:
            groups[group] = dataset.assign_coords(period=relabelled(dataset["period"].values))
    reading["excluded"] = new[np.isin(old, reading.get("excluded", ()))].tolist()
    reading["notes"] = [(f, "" if "1801" in r else r, *rest) for f, r, *rest in reading["notes"]]
    # The cautions name periods by their old labels, so the review is made again.
    attributes.pop("cautions", None)


def _with_theta_stated(specification: str) -> str:
    """State theta = "shared" in a saved joint model from before that option existed."""
    entries = tomllib.loads(specification)
    if "joint" in entries and "factor" in entries and entries["joint"]["dependence"] != "free":
        entries["joint"].setdefault("theta", "shared")
        return tomli_w.dumps(entries)
    return specification


def _loaded(node: xr.DataTree) -> xr.Dataset:
    dataset = node.to_dataset().load().drop_encoding()
    text = [name for name, coord in dataset.coords.items() if coord.dtype.kind not in "if"]
    return dataset.assign_coords({name: dataset[name].values.astype(object) for name in text})


def _checksum(attributes: dict[str, Any], groups: dict[str, xr.Dataset]) -> str:
    digest = hashlib.sha256()
    for name in sorted(attributes):
        digest.update(f"{name}={attributes[name]}".encode(errors="replace"))
    for group in sorted(groups):
        for name, variable in sorted((str(n), v) for n, v in groups[group].variables.items()):
            digest.update(f"{group}/{name}".encode())
            values = variable.values
            if values.dtype.kind not in "biuf":
                digest.update(json.dumps([str(each) for each in values.ravel()]).encode())
                continue
            flat = values.ravel()
            for start in range(0, len(flat), _BLOCK):
                digest.update(np.ascontiguousarray(flat[start : start + _BLOCK], "<f8").data)
    return digest.hexdigest()


def _to_dataset(frames: dict[str, pd.DataFrame], across: str) -> xr.Dataset:
    first = next(iter(frames.values()))
    labels = {"period": period_labels(first.index), across: first.columns}
    return xr.Dataset(
        {name: (("period", across), frame.to_numpy(dtype=float)) for name, frame in frames.items()},
        {name: index.to_numpy(dtype=object) for name, index in labels.items()},
    )


def _to_frame(array: xr.DataArray, like: pd.PeriodIndex) -> pd.DataFrame:
    first = period_at(like, array["period"].values[0], "start")
    periods = pd.period_range(first, periods=array.sizes["period"], name="period")
    return pd.DataFrame(array.values, index=periods, columns=array[array.dims[1]].values.tolist())
