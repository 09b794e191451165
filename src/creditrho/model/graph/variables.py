"""Priors as named PyMC variables, in the coordinates that `prior_kernel.py` gives NUTS."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from creditrho.arrays import Array
from creditrho.model.coordinates import softplus_scale
from creditrho.model.graph.ops import Tensor
from creditrho.model.parts.part import FUNCTIONS
from creditrho.model.priors import Prior
from creditrho.model.slots import SOFTPLUS_SCALE


def ndtr(x: Tensor) -> Tensor:
    return 0.5 * pt.erfc(-x * 0.5**0.5)


def fading_mean(memory: Tensor, values: Array) -> Tensor:
    """Return that of `memory.py` as a weighted sum, which needs no scan."""
    age = np.subtract.outer(*[np.arange(values.shape[-1])] * 2)
    memory = memory[..., None, None]
    return matrix_times((age >= 0) * (1 - memory) * memory ** np.maximum(age, 0), values)


PYTENSOR = SimpleNamespace(
    **{name: getattr(pt, name) for name in FUNCTIONS},
    ndtr=ndtr,
    expit=pt.sigmoid,
    fading_mean=fading_mean,
)


def matrix_times(matrix: Tensor, vector: Tensor) -> Tensor:
    # BLAS is slower at this size, and code that calls it cannot go into the disk cache.
    return (matrix * vector[..., None, :]).sum(axis=-1)


class Softplus(Transform):
    """value = scale·softplus(u), times the first guide if there is one."""

    name = "softplus"
    ndim_supp = 0

    def __init__(self, scale: float = SOFTPLUS_SCALE, guided: bool = False) -> None:
        self.scale, self.guided = scale, guided

    def _scale(self, inputs: Sequence[Tensor]) -> Tensor:
        return self.scale * inputs[1] if self.guided else np.float64(self.scale)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value / self._scale(inputs) + pt.log1mexp(-value / self._scale(inputs))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._scale(inputs) * pt.softplus(value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self._scale(inputs)) - pt.softplus(-value)


class Standardised(Transform):
    """value = centre + scale·u, with centre, scale and `one_sided` as guides.

    One-sided data put a wall of width `scale` at the centre, and leave the far side to the prior.
    Then value = centre + scale²/y − y with y = softplus(u), whose steps suit both.
    """

    name = "standardised"
    ndim_supp = 0

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        offset, scale = value - inputs[1], inputs[2]
        y = (pt.sqrt(offset**2 + 4 * scale**2) - offset) / 2
        return pt.switch(inputs[3], y + pt.log1mexp(-y), offset / scale)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        y, scale = pt.softplus(value * inputs[3]), inputs[2]
        return inputs[1] + pt.switch(inputs[3], scale**2 / y - y, scale * value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        y, scale = pt.softplus(value * inputs[3]), inputs[2]
        bent = pt.log1p((scale / y) ** 2) - pt.softplus(-value)
        return pt.switch(inputs[3], bent, pt.log(scale))


class Whitened(Transform):
    """value = centre + root·u, with the centre and a lower-triangular root as guides."""

    name = "whitened"
    ndim_supp = 1

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.linalg.solve_triangular(inputs[2], value - inputs[1], lower=True, b_ndim=1)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return inputs[1] + matrix_times(inputs[2], value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(pt.diagonal(inputs[2])).sum()


def _arguments(name: str, priors: Prior | Sequence[Prior]) -> dict[str, Tensor]:
    """Add a prior's arguments to the current model as data, which users can then change."""
    first = priors if isinstance(priors, Prior) else priors[0]
    values = np.transpose(first.values if isinstance(priors, Prior) else [p.values for p in priors])
    return {n: pm.Data(f"{name}_{n}", v) for n, v in zip(first.arguments, values, strict=True)}


def prior_variable(name: str, priors: Prior | Sequence[Prior], **options: Any) -> Tensor:
    """Add a variable to the current model. Several priors, of one family, make it a vector."""
    first = priors if isinstance(priors, Prior) else priors[0]
    if first.is_positive:
        options["default_transform"] = Softplus(softplus_scale(name))
    return getattr(pm, first.family)(name, **_arguments(name, priors), **options)


def guided_variable(
    name: str,
    priors: Prior | Sequence[Prior],
    transform: Transform,
    guides: list[Tensor],
    **options: Any,
) -> Tensor:
    """Like `prior_variable`, with a transform that depends on other values: its guides.

    The prior is not affected. A transform sees only its variable's inputs, (size, *parameters),
    so the guides are passed as parameters that the distribution ignores.
    """
    prior = priors if isinstance(priors, Prior) else priors[0]
    if options.get("dims") == "sector":
        priors = [prior] * len(pm.modelcontext(None).coords["sector"])
    arguments = _arguments(name, priors).values()

    def family(inputs: Sequence[Tensor]) -> Tensor:
        values = dict(zip(prior.arguments, inputs[len(guides) :], strict=False))
        return getattr(pm, prior.family).dist(**values)

    def logp(value: Tensor, *inputs: Tensor) -> Tensor:
        terms = pm.logp(family(inputs), value)
        return terms.sum() if transform.ndim_supp else terms

    def support_point(variable: Tensor, *inputs: Tensor) -> Tensor:
        return transform.backward(pt.zeros_like(inputs[1]), *inputs)

    if transform.ndim_supp:
        options["signature"] = "(k),(k,k)" + ",(k)" * len(arguments) + "->(k)"
    return pm.CustomDist(
        name,
        *guides,
        *arguments,
        dist=lambda *inputs: family(inputs),
        logp=logp,
        support_point=support_point,
        default_transform=transform,
        class_name=prior.family,
        **options,
    )


def level_variable(
    name: str, prior: Prior, variance: Tensor, theta: Tensor, summary: Tensor, **options: Any
) -> Tensor:
    """Add the threshold h, sampled as the standardised error of the mean probit.

    That error grows with the probits' `variance` and with `theta`; leaving it unscaled makes a
    funnel. `summary` is `Series.level_summary`.
    """
    if not prior.is_unbounded:
        return prior_variable(name, prior, **options)
    mean, periods, noise, one_sided = (summary[row] for row in range(4))
    error = variance / (1 + (periods - 1) * (1 - theta) / (1 + theta)) + noise
    stretch = pt.sqrt(1 + variance)
    centre = mean - one_sided * pt.sqrt(variance)
    scale = pt.switch(one_sided, 0.2 * pt.sqrt(variance), pt.sqrt(error / (1 + error)))
    guides = [centre / stretch, scale / stretch, one_sided]
    return guided_variable(name, prior, Standardised(), guides, **options)


def loading_variable(
    name: str, prior: Prior, theta: Tensor, data_precision: Tensor, **options: Any
) -> Tensor:
    """Add the loading. Long series fix loading·√(1 − theta²) closely, so that is sampled."""
    if not prior.is_positive:
        return prior_variable(name, prior, **options)
    guide = (1 - theta**2) ** (-0.5 * data_precision)
    return guided_variable(name, prior, Softplus(guided=True), [guide], **options)


def summary_at(summary: Tensor, growth: Tensor) -> Tensor:
    """Return `Series.level_summary` for a pool that is `growth` times as large."""
    return summary[2].set(summary[2] / growth)
