"""The Vasicek distribution for PyMC models of one's own."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import UnitContinuous
from pymc.distributions.dist_math import check_icdf_value, check_parameters, normal_lcdf
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor.random.op import RandomVariable

from creditrho.model.graph.ops import Tensor
from creditrho.model.graph.variables import ndtr
from creditrho.theory import vasicek


class _VasicekRV(RandomVariable):
    name = "vasicek"
    signature = "(),()->()"
    dtype = "floatX"
    _print_name = ("Vasicek", "\\operatorname{Vasicek}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, pd: Any, rho: Any, size: Any = None) -> Any:
        shape = np.broadcast(pd, rho).shape if size is None else size
        return vasicek.quantile(rng.uniform(size=shape), pd, rho)


def _factor(rate: Tensor, pd: Tensor, rho: Tensor) -> Tensor:
    return (pm.math.probit(pd) - pt.sqrt(1 - rho) * pm.math.probit(rate)) / pt.sqrt(rho)


def _checked(result: Tensor, pd: Tensor, rho: Tensor) -> Tensor:
    return check_parameters(result, pd > 0, pd < 1, rho > 0, rho < 1, msg="0 < pd, rho < 1")


class Vasicek(UnitContinuous):
    """The default rate of a large pool, as a PyMC distribution.

    Inside a model, write ``Vasicek("rate", pd=..., rho=..., observed=...)``. ``Vasicek.dist(pd,
    rho)`` works with `pm.logp`, `pm.logcdf`, `pm.icdf`, `pm.draw` and `pm.Censored`.

    Parameters
    ----------
    pd : tensor_like
        The mean rate, as a fraction.
    rho : tensor_like
        The asset correlation, as a fraction.
    """

    rv_op = _VasicekRV()

    @classmethod
    def dist(cls, pd: Tensor, rho: Tensor, **options: Any) -> Tensor:
        return super().dist([pt.as_tensor(v).astype("float64") for v in (pd, rho)], **options)

    # PyMC takes the next four from the class body and calls them without an instance.
    def support_point(rv: Tensor, size: Tensor, pd: Tensor, rho: Tensor) -> Tensor:
        mean = pt.broadcast_arrays(pd, rho)[0]
        return mean if rv_size_is_none(size) else pt.full(size, mean)

    def logp(value: Tensor, pd: Tensor, rho: Tensor) -> Tensor:
        inside = (value > 0) & (value < 1)
        rate = pt.switch(inside, value, 0.5).astype("float64")
        twice = pt.log((1 - rho) / rho) + pm.math.probit(rate) ** 2 - _factor(rate, pd, rho) ** 2
        return _checked(pt.switch(inside, 0.5 * twice, -np.inf), pd, rho)

    def logcdf(value: Tensor, pd: Tensor, rho: Tensor) -> Tensor:
        inside = (value > 0) & (value < 1)
        rate = pt.switch(inside, value, 0.5).astype("float64")
        edge = pt.switch(value <= 0, -np.inf, 0.0)
        return _checked(
            pt.switch(inside, normal_lcdf(0, 1, -_factor(rate, pd, rho)), edge), pd, rho
        )

    def icdf(value: Tensor, pd: Tensor, rho: Tensor) -> Tensor:
        shock = pt.sqrt(rho) * pm.math.probit(value.astype("float64"))
        rate = ndtr((pm.math.probit(pd) + shock) / pt.sqrt(1 - rho))
        return _checked(check_icdf_value(rate, value), pd, rho)
