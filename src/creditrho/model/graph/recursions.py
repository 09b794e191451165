"""A factor's and a correlation's recursions as PyTensor graphs, derived from their classes."""

from collections.abc import Callable, Sequence
from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt

from creditrho.model.graph.ops import Tensor
from creditrho.model.graph.variables import PYTENSOR
from creditrho.model.parts.bases import Values
from creditrho.model.parts.correlation import CorrelationLaw
from creditrho.model.parts.factor import FactorLaw

#: Takes the parameters, the last shift of the correlation, the past factors and a period's data.
#: It returns that period's factor and shift, and anything else.
type Step = Callable[..., Sequence[Tensor]]


def by_period(
    step: Step, p: Values, sequences: list[Tensor], order: int, length: int | None = None
) -> list[Tensor]:
    """Take the step in every period, along the first axis.

    `length` is the number of periods. If it is not known, it must exceed `order`.
    """

    def take(values: Values, last: Tensor, past: list[Tensor], *row: Tensor) -> list[Tensor]:
        found = step(values, last, past, *row)
        return [pt.as_tensor(each).astype("float64") for each in pt.broadcast_arrays(*found)]

    # A scan needs as many past factors in each step, so the first periods are written out.
    first: list[list[Tensor]] = []
    for t in range(min(order, length or order)):
        last = first[-1][1] if first else None
        first.append(take(p, last, [each[0] for each in first], *(each[t] for each in sequences)))
    heads = [pt.stack(each) for each in zip(*first, strict=True)]
    if length is not None and length <= order:
        return heads

    def scanned(*inputs: Tensor) -> list[Tensor]:
        row, state = inputs[: len(sequences)], inputs[len(sequences) :]
        values = dict(zip(p, state[order + 1 :], strict=True))
        return take(values, state[order], list(state[:order]), *row)

    past = {"initial": heads[0], "taps": list(range(-order, 0))} if order > 1 else first[0][0]
    start, rest = [past, first[-1][1], *[None] * (len(heads) - 2)], [s[order:] for s in sequences]
    tails = pytensor.scan(scanned, rest, start, [*p.values()], return_updates=False)
    return [pt.concatenate(pair) for pair in zip(heads, tails, strict=True)]


def probit_of(loading: Tensor, threshold: Tensor, factor: Tensor) -> Tensor:
    """(h − √ρ f) / √(1 − ρ), in a form that stays finite as ρ nears 1."""
    return threshold * pt.sqrt(1 + loading**2) - loading * factor


def next_shift(law: CorrelationLaw, p: Values, last: Tensor, past: list[Tensor]) -> Tensor:
    return law.shift(p, last, past[-law.order :], PYTENSOR) if past else pt.zeros((), "float64")


def path_moments(law: FactorLaw, p: Values, path: Tensor, length: int | None = None) -> Tensor:
    """Return each period's mean and sd given those before it, which needs no scan.

    Periods run along the last axis, and `length` is as for `by_period`.
    """
    order, p = law.order, {name: each[..., None] if each.ndim else each for name, each in p.items()}
    runs = [(t, t + 1) for t in range(min(order, length or order))]
    runs += [(order, path.shape[-1])] * (length is None or length > order)
    moments: list[Any] = []
    for start, stop in runs:
        past = [path[..., start - lag : stop - lag] for lag in range(start, 0, -1)]
        zeros = pt.zeros_like(path[..., start:stop])
        moments.append([each + zeros for each in law.moments(p, past, PYTENSOR)])
    return [pt.concatenate(each, axis=-1) for each in zip(*moments, strict=True)]


def path_log_density(law: FactorLaw, p: Values, path: Tensor, length: int | None = None) -> Tensor:
    mean, sd = path_moments(law, p, path, length)
    return (pm.logp(law.shock(p), (path - mean) / sd, warn_rvs=False) - pt.log(sd)).sum()


def paths_of(law: FactorLaw, p: Values, shocks: Tensor, length: int) -> Tensor:
    """Turn shocks along the last axis into paths."""
    if not law.has_memory:
        return shocks

    def step(values: Values, _: Tensor, past: list[Tensor], shock: Tensor) -> list[Tensor]:
        mean, sd = law.moments(values, past, PYTENSOR)
        return [mean + sd * shock, 0.0]

    return by_period(step, p, [shocks.T], law.order, length)[0].T
