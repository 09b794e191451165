"""A user's own PyMC model as a Fit."""

import math
from collections.abc import Hashable, Set
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from creditrho.data.history import History
from creditrho.data.periods import period_labels
from creditrho.errors import InputError, checked_count, list_names, warn
from creditrho.fitting.completing_draws import as_model_reports, in_order_of_terms, sampled_names
from creditrho.fitting.fit import Fit
from creditrho.fitting.users_parts import check_parts
from creditrho.model.custom_specification import Custom
from creditrho.model.parameters import PARAMETERS
from creditrho.model.specification import Specification
from creditrho.posterior.assembly import DRAW_DIMS
from creditrho.posterior.cautions import Caution, Cautions
from creditrho.posterior.review import reviewed
from creditrho.reading.histories.read import HistorySource, read
from creditrho.reading.macro.read import MacroSource, macro_for_terms
from creditrho.sampler.convergence import STATISTICS, convergence
from creditrho.sampler.verdict import LEFT_OUT, Verdict
from creditrho.sampler.versions import library_versions

_DIMS = ("sector", "period", "term", "other")
#: Along any other dims, each element of a variable is kept on its own, up to so many.
_MOST_ELEMENTS = 50


def from_pymc(
    idata: Any,
    history: HistorySource,
    *,
    model: Specification | None = None,
    macro: MacroSource | None = None,
    seed: int = 0,
) -> Fit:
    """Turn the draws of your own PyMC model into a fit.

    Parameters
    ----------
    idata : xarray.DataTree
        What `pm.sample` returned. Its posterior needs `pd` and `rho`. A variable may run over the
        dims `sector` and `period`, or be named as in ``Ba::rho``. Along other dims, up to 50
        elements are kept, as in ``nu[0]``; a warning names what is left out.
    history : History, path or DataFrame
        The data that the model describes.
    model : Model or JointModel, optional
        The creditrho model that has the same equations. Forecasts, checks and capital need it.
        They ignore any variables that this model lacks; those are kept, and named in a caution.
    macro : path or DataFrame, optional
        The macro series, if the model has terms.
    seed : int
        The random seed of later analyses, such as forecasts.

    Returns
    -------
    Fit
        It has intervals, verdicts and a report.
    """
    data = read(history)
    if "posterior" not in getattr(idata, "children", ()):
        raise InputError("idata has no posterior. Give what pm.sample returns.")
    if model is not None and not isinstance(model, Specification):
        raise InputError("model names the creditrho model that the draws follow, such as Model().")
    raw = idata["posterior"].to_dataset()
    if raw.sizes["draw"] < 20:
        raise InputError(
            f"{raw.sizes['draw']} draws a chain are too few to judge. Give at least 20."
        )
    model, further = model or Custom(), list[str]()
    posterior, left_out = _labelled(raw, data)
    aligned = macro_for_terms(macro, model.terms, data.periods)
    if model.has_equations:
        check_parts(model, data.periods)
        if model.obligors is None and "obligors" not in posterior and not data.has_counts:
            # Without an `obligors` variable, the user's model assumed a large pool.
            model = replace(model, obligors="large")
        if model.own_cycles and "own_theta" not in posterior:
            # Without `own_theta`, the user's model has one theta for all sectors.
            model = replace(model, theta="shared")
        given = in_order_of_terms(model, posterior)
        posterior = as_model_reports(model, data, aligned, given, checked_count("seed", seed, 0))
        known = {*posterior, *sampled_names(model, data, aligned, given["sector"].values.tolist())}
        left_out = [name for name in left_out if name not in known]
        posterior, further = _with_further(posterior, given, known)
        further += left_out
    if left_out:
        warn(
            f"Left out: {', '.join(left_out)}. A variable is kept if any prefix is a sector of the "
            f"history, and it has at most {_MOST_ELEMENTS} distinctly labelled values "
            "for each sector and period."
        )
    posterior = posterior[["pd", "rho", *(name for name in posterior if name not in ("pd", "rho"))]]
    diagnostics = xr.Dataset(
        {n: (("statistic", *v.dims[2:]), convergence(v.values)) for n, v in posterior.items()},
        {"statistic": np.array(STATISTICS, dtype=object)}
        | {dim: posterior[dim].values for dim in _DIMS if dim in posterior.dims},
    )
    statistics = idata["sample_stats"].to_dataset() if "sample_stats" in idata.children else {}
    kept = [name for name in ("diverging", "energy", "lp") if name in statistics]
    kept = [name for name in kept if statistics[name].shape == posterior["pd"].shape[:2]]
    stats = xr.Dataset({name: (DRAW_DIMS, statistics[name].values) for name in kept})
    fit = Fit(
        model=model,
        history=data,
        macro=aligned,
        seed=checked_count("seed", seed, 0),
        posterior=posterior,
        verdicts=_verdicts(data, raw, diagnostics, stats),
        versions=dict(library_versions()),
        sample_stats=stats,
        diagnostics=diagnostics,
    )
    fit = reviewed(fit)
    if further:
        caution = Caution("further variables", about=", ".join(further))
        fit = replace(fit, findings=Cautions([*(fit.findings or ()), caution]))
    fit.cautions.warn()
    return fit


def _with_further(
    reported: xr.Dataset, given: xr.Dataset, known: Set[Hashable]
) -> tuple[xr.Dataset, list[str]]:
    """Add the variables that the named model does not know, and return their names too."""
    kept, names = {}, {}
    for name, values in given.items():
        if (stem := str(name).partition("[")[0]) not in known:
            # Rename a variable that analyses would mistake for a creditrho parameter.
            new = f"user_{name}" if stem in PARAMETERS else name
            while new != name and new in given:
                new = f"user_{new}"
            kept[new] = values
            names[stem] = stem if new == name else f"{stem} (kept as {str(new).partition('[')[0]})"
    return reported.assign(kept), list(names.values())


def _labelled(raw: xr.Dataset, history: History) -> tuple[xr.Dataset, list[str]]:
    """Each variable by chain, draw and sector, and over all the history's periods if it moves.

    The names of those that cannot be kept are returned too.
    """
    owners = {sector.replace("/", "_").replace(":", "_"): sector for sector in history.sectors}
    pieces: dict[str, list[xr.DataArray]] = {}
    left_out = []
    for full_name, values in raw.items():
        owner, _, name = str(full_name).rpartition("::")
        if _is_internal(str(full_name), raw):
            continue
        elements = _elements(name, _with_known_dims(values, history, owner))
        if not elements or (owner and owner not in owners):
            left_out.append(str(full_name))
            continue
        for label, each in elements.items():
            pieces.setdefault(label, []).append(
                each.expand_dims(sector=[owners[owner]]) if owner else each
            )
    if absent := [name for name in ("pd", "rho") if name not in pieces]:
        raise InputError(
            f"The posterior lacks {' and '.join(absent)}, as one value or by sector or period. Add "
            "that with pm.Deterministic, with the history's labels as the coords of its dims."
        )
    found = {
        n: xr.concat(p, "sector", join="outer") if len(p) > 1 else p[0] for n, p in pieces.items()
    }
    named = {
        s for values in found.values() if "sector" in values.dims for s in values["sector"].values
    }
    if not named and len(history.sectors) > 1:
        raise InputError(
            f"The history has {len(history.sectors)} sectors, and the draws have no dim sector. "
            "Add it, or choose their sector with history.select."
        )
    sectors = [name for name in history.sectors if name in named or not named]
    labels = {"sector": sectors, "other": sectors, "period": period_labels(history.periods)}
    for name, values in found.items():
        if "sector" not in values.dims and name != "global_factor":
            values = values.expand_dims(sector=sectors)
        values = values.reindex(
            {d: np.array(v, dtype=object) for d, v in labels.items() if d in values.dims}
        )
        found[name] = values.transpose(*DRAW_DIMS, *_DIMS, missing_dims="ignore").astype(float)
    for name in ("pd", "rho"):
        if (found[name] < 0).any() or (found[name] > 1).any():
            raise InputError(f"{name} has draws outside 0 to 1. Give it as a fraction.")
    return xr.Dataset(found).drop_attrs(), left_out


def _is_internal(name: str, raw: xr.Dataset) -> bool:
    """Say whether a variable only restates another variable, or the data.

    PyMC names a transformed `nu` as in nu_log__. The stand-ins for single cells in creditrho's
    PyMC models have a dim of their own name, as in latent_cell.
    """
    if name.endswith("__"):
        return name.removesuffix("__").rpartition("_")[0] in raw
    own = name.rpartition("::")[2]
    is_stand_in = own in ("latent", "beyond_limit", "missing_probit", "pool_probit")
    return is_stand_in and str(raw[name].dims[-1]).endswith(f"{own}_cell")


def _elements(name: str, values: xr.DataArray) -> dict[str, xr.DataArray]:
    """Split a variable along its extra dims. Return {} for too many elements or repeated labels."""
    dims = [dim for dim in values.dims if dim not in (*DRAW_DIMS, *_DIMS)]
    if not dims:
        return {name: values}
    if (count := math.prod(values.sizes[dim] for dim in dims)) > _MOST_ELEMENTS:
        return {}
    found = {}
    for place in np.ndindex(*(values.sizes[dim] for dim in dims)):
        element = values.isel(dict(zip(dims, place, strict=True)))
        # A saved fit cannot have a slash in a name.
        label = ", ".join(element[dim].item() for dim in dims).replace("/", "_")
        found[f"{name}[{label}]"] = element.drop_vars(dims)
    return found if len(found) == count else {}


def _with_known_dims(values: xr.DataArray, history: History, owner: str) -> xr.DataArray:
    """Identify the sector and period dims by their labels, or by their length if unlabelled."""
    known = {"sector": history.sectors, "period": list(period_labels(history.periods))}
    # Draws that were labelled with `history.periods` have stand-in dates for numbered periods.
    relabelled = dict(zip(map(str, history.periods), known["period"], strict=True))
    values = values.reset_coords(drop=True)
    for dim in map(str, values.dims[2:]):
        labels, size = values[dim].values, values.sizes[dim]
        if labels.dtype.kind == "M":
            labels = pd.PeriodIndex(labels, freq=history.periods.freq)
        texts = [str(label) for label in labels]
        texts = [relabelled[t] for t in texts] if set(texts) <= set(relabelled) else texts
        fits = [name for name, own in known.items() if set(texts) <= set(own)]
        if history.is_numbered and "period" not in dim and size < len(history.periods):
            # A few integer labels could index anything, so do not take them for periods.
            fits = [name for name in fits if name != "period"]
        if not fits and texts == [str(index) for index in range(size)]:
            fits = [
                n for n, own in known.items() if len(own) == size and (dim == n or "_dim_" in dim)
            ]
            texts = known[fits[0]] if len(fits) == 1 else texts
        if dim in known and dim not in fits:
            unknown = list_names(text for text in texts if text not in known[dim])
            raise InputError(f"The draws have the {dim} {unknown}, which the history lacks.")
        name = dim if dim in _DIMS else fits[0] if len(fits) == 1 else dim
        name = "other" if name == "sector" and dim != name and name in values.dims else name
        if (name != dim and name in values.dims) or (name == "other" and "sector" not in fits):
            # This dim would clash with a standard one, so rename it for `_elements` to split.
            name = f"{dim}_"
        values = values.assign_coords({dim: np.array(texts, dtype=object)})
        values = values.rename({dim: name}) if name != dim else values
    return values


def _verdicts(
    history: History, raw: xr.Dataset, diagnostics: xr.Dataset, stats: xr.Dataset
) -> pd.DataFrame:
    divergences, rows = int(stats["diverging"].sum()) if "diverging" in stats else 0, []
    chains = raw.sizes["chain"]
    for sector in history.sectors:
        verdict = Verdict(LEFT_OUT, "The PyMC model has no draws for it.")
        if sector in diagnostics.indexes["sector"]:
            own = {str(name): v.values for name, v in diagnostics.sel(sector=sector).items()}
            verdict = Verdict.judge(own, divergences, chains * raw.sizes["draw"], chains)
            verdict = replace(verdict, attempts=1, sampler="PyMC")
        rows.append({"sector": sector} | asdict(verdict))
    return pd.DataFrame(rows)
