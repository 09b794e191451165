"""One run of NUTS, by nutpie."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from creditrho.errors import SamplingError
from creditrho.sampler.limits import Limit, available_cores
from creditrho.sampler.nutpie_core import start_chains
from creditrho.sampler.target import Target
from creditrho.theory.vasicek import Array

CHAINS = 4

# nutpie's names for the statistics that are kept, by ArviZ's.
_STATISTICS = {"diverging": "diverging", "energy": "energy", "lp": "logp", "n_steps": "n_steps"}


@dataclass(frozen=True)
class Effort:
    tune: int
    target_accept: float
    #: Every thin-th draw is kept, so that all sectors of a fit hold equally many.
    thin: int
    max_depth: int = 10
    #: By SMC, which NUTS only pilots.
    is_tempered: bool = False


@dataclass(frozen=True)
class Run:
    """Points and statistics by chain and kept draw."""

    points: Array
    statistics: dict[str, np.ndarray]
    #: Over all transitions after tuning, kept or not.
    divergences: int
    transitions: int


def run_nuts(
    target: Target, effort: Effort, draws: int, seed: int, cores: int | None, limit: Limit
) -> Run:
    sampler = start_chains(
        target,
        seed,
        min(CHAINS, cores or available_cores()),
        num_draws=draws * effort.thin,
        num_tune=effort.tune,
        num_chains=CHAINS,
        target_accept=effort.target_accept,
        maxdepth=effort.max_depth,
    )
    try:
        points, statistics = _trace(sampler, limit)
    except BaseException:
        with contextlib.suppress(RuntimeError, ValueError):
            sampler.abort()
        raise

    kept = slice(effort.thin - 1, None, effort.thin)
    columns = {name: _column(statistics, key, effort) for name, key in _STATISTICS.items()}
    diverging = columns["diverging"]
    columns = {name: values[:, kept].copy() for name, values in columns.items()}
    # A kept draw is marked if any of the transitions that led to it diverged.
    columns["diverging"] = diverging.reshape(CHAINS, draws, effort.thin).any(axis=-1)
    columns["n_steps"] = columns["n_steps"].astype(np.int16)
    flat = _column(points, "point", effort).reshape(CHAINS, -1, len(target.start))
    return Run(flat[:, kept], columns, int(diverging.sum()), diverging.size)


def _trace(sampler: Any, limit: Limit) -> Any:
    while True:
        try:
            sampler.wait(limit.next_wait())
            return sampler.take_results().get_arrow_trace()
        except TimeoutError:
            limit.check()
        except RuntimeError as error:
            raise SamplingError(
                f"NUTS stopped ({error}). Check the data and the priors."
            ) from error


def _column(chains: list[Any], name: str, effort: Effort) -> np.ndarray:
    import pyarrow

    arrays = (pyarrow.array(chain.column(name)).slice(effort.tune) for chain in chains)
    values = (array.flatten() if hasattr(array, "flatten") else array for array in arrays)
    return np.stack([array.to_numpy(zero_copy_only=False) for array in values])
