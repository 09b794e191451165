"""The three kinds of part. Built-in parts subclass them as users' parts do."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from creditrho.model.priors import Prior

type Values = Mapping[str, Any]


class AnyPart:
    #: The part's parameters, each one number for a sector, with their priors.
    priors: ClassVar[Mapping[str, Prior | str]] = {}

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({settings})"


class Threshold(AnyPart):
    """The base class of a part that moves the default threshold with the date.

    A subclass names its parameters in `priors`, and defines `effect`. Give it as a model's
    `threshold`, alone or in a list, whose effects add up.

    Examples
    --------
    >>> class Pandemic(cr.parts.Threshold):
    ...     priors = {"support": "Normal(0, 0.3)"}
    ...
    ...     def effect(self, p, periods, xp):
    ...         return p["support"] * periods.year.isin([2020, 2021])
    >>> cr.Model(threshold=Pandemic()).name
    'static+Pandemic'
    """

    def effect(self, p: Values, periods: pd.PeriodIndex, xp: Any) -> Any:
        """Return what is added to the threshold h. A positive effect raises the PD.

        Parameters
        ----------
        p : mapping of name to array or tensor
            The part's parameters, shaped to broadcast against an array by period.
        periods : pandas.PeriodIndex
            Past or future periods. The effect of each must depend on its date alone.
        xp : namespace
            The functions that suit `p`, such as `xp.exp` and `xp.where`.

        Returns
        -------
        array or tensor
            One value for each period.
        """
        return 0.0


class Factor(AnyPart):
    """The base class of a part that says how the systematic factor moves. A low factor is bad.

    A subclass names its parameters in `priors`, and defines `ahead`, `shock` or both. Its `order`
    is the number of past factors that `ahead` needs.

    Examples
    --------
    >>> class Persistent(cr.parts.Factor):
    ...     priors = {"theta": "Uniform(0, 1)"}
    ...
    ...     def ahead(self, p, past, xp):
    ...         return p["theta"] * past[-1], xp.sqrt(1 - p["theta"] ** 2)
    >>> cr.Model(factor=Persistent()).name
    'Persistent'
    """

    order: int = 1

    def ahead(self, p: Values, past: list[Any], xp: Any) -> tuple[Any, Any]:
        """Return the mean and standard deviation of the next factor. The first has 0 and 1.

        Parameters
        ----------
        p : mapping of name to array or tensor
            The part's parameters.
        past : list of array or tensor
            The last `order` factors, the latest last. Early on it is shorter, but never empty.
        xp : namespace
            The functions that suit `p`, such as `xp.sqrt` and `xp.where`.

        Returns
        -------
        tuple
            The mean and the standard deviation.
        """
        return 0.0, 1.0

    def shock(self, p: Values) -> Any:
        """Return the distribution of the factor's standardised surprise. By default it is normal.

        Parameters
        ----------
        p : mapping of name to tensor
            The part's parameters.

        Returns
        -------
        tensor
            A PyMC distribution of mean 0 and variance 1, made with its `dist` method.
        """
        import pymc as pm

        return pm.Normal.dist()


class Correlation(AnyPart):
    """The base class of a part that lets the asset correlation move with past factors.

    A subclass names its parameters in `priors`, and defines `shift`. Its `order` is the number of
    past factors that `shift` needs.

    Examples
    --------
    >>> class AfterBadTimes(cr.parts.Correlation):
    ...     priors = {"response": "HalfNormal(0.3)"}
    ...
    ...     def shift(self, p, last, past, xp):
    ...         return p["response"] * xp.maximum(-past[-1], 0)
    >>> cr.Model(correlation=AfterBadTimes()).name
    'AfterBadTimes'
    """

    order: int = 1

    def shift(self, p: Values, last: Any, past: list[Any], xp: Any) -> Any:
        """Return how far the next logit of ρ lies above its resting level. The first has 0.

        Parameters
        ----------
        p : mapping of name to array or tensor
            The part's parameters.
        last : array or tensor
            The shift of the period before.
        past : list of array or tensor
            The last `order` factors, the latest last. Early on it is shorter, but never empty.
        xp : namespace
            The functions that suit `p`, such as `xp.exp` and `xp.where`.

        Returns
        -------
        array or tensor
            The shift.
        """
        return 0.0
