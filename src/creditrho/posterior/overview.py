"""A fit at a glance, as text and as HTML."""

import pandas as pd
import xarray as xr

from creditrho.data.periods import describe_span
from creditrho.posterior.record import Record, constants, headline_names, nouns_of
from creditrho.posterior.summary import compact, is_share, summarise
from creditrho.printing import as_html, bullets, paragraph
from creditrho.sampler.verdict import FAILED

_SHOWN = 30


def as_text(fit: Record) -> str:
    return f"{_caption(fit)}\n{_table(fit).to_string(index=False)}\n{_moves(fit)}".rstrip()


def for_notebooks(fit: Record) -> str:
    return as_html(
        paragraph(_caption(fit)),
        _table(fit).to_html(index=False, border=0),
        paragraph(_moves(fit)),
        bullets(fit.cautions.for_people(nouns_of(fit)), "Cautions"),
    )


def _table(fit: Record) -> pd.DataFrame:
    """One line of text per sector: its headline parameters and its verdict."""
    table = fit.verdicts.set_index("sector")[["verdict", "divergences"]]
    if len(table) > _SHOWN:
        table = table.sort_values("verdict", key=lambda v: v != FAILED, kind="stable")[:_SHOWN]
    shown = fit.posterior.sel(sector=[name for name in fit.sectors if name in table.index])
    for position, name in enumerate(constants(fit, headline_names(fit))):
        rows = summarise(shown[name].values.reshape(-1, shown.sizes["sector"]), 0.95)
        text = [compact(r.median, r.lower, r.upper, is_share(name)) for r in rows.itertuples()]
        table.insert(position, name, pd.Series(text, index=shown["sector"].values))
    if "pool" in fit.verdicts and not fit.history.has_counts and fit.model.has_equations:
        table.insert(len(table.columns) - 2, "pool", _pools(fit, shown))
    return table.fillna("").reset_index()


def _moves(fit: Record) -> str:
    """Return a line on a migration fit's moves, or nothing."""
    parts = []
    for name in constants(fit, ["move_rho", "move_tie"]) if fit.migrations else ():
        (row,) = summarise(fit.posterior[name].values.reshape(-1, 1), 0.95).itertuples()
        parts.append(f"{name} {compact(row.median, row.lower, row.upper, is_share(name))}")
    return ", ".join(parts)


def _pools(fit: Record, shown: xr.Dataset) -> pd.Series:
    """Each is "large", or its size and whether that was given or inferred."""
    pools = fit.verdicts.set_index("sector")["pool"].copy()
    if "obligors" in shown:
        sizes = shown["obligors"].median(("chain", "draw"), skipna=False).to_series().dropna()
        pools[sizes.index] = sizes.map("{:,.0f} ".format) + pools[sizes.index]
    return pools


def _caption(fit: Record) -> str:
    samplers = " and ".join(sorted(set(fit.verdicts["sampler"]) - {""}))
    periods, count = fit.history.periods, len(fit.verdicts)
    return (
        f"{fit.model.name} fit, {describe_span(periods)}, by {samplers} with seed "
        f"{fit.seed}: medians and 95% equal-tailed intervals"
        + (f" ({_SHOWN} of {count} sectors, failures first)" if count > _SHOWN else "")
    )
