"""Parts as users would write them."""

from dataclasses import dataclass

import pymc as pm

import creditrho as cr


class Pandemic(cr.parts.Threshold):
    """Government support lowered defaults in 2020 and 2021."""

    priors = {"support": "Normal(0, 0.3)"}

    def effect(self, p, periods, xp):
        return p["support"] * periods.year.isin([2020, 2021])


@dataclass
class Fading(cr.parts.Threshold):
    """A jump that dies away, which is not linear in its parameters."""

    start: int = 2010
    priors = {"jump": "Normal(0, 0.5)", "half_life": "Gamma(3, 1)"}

    def effect(self, p, periods, xp):
        age = periods.year - self.start
        return p["jump"] * (age >= 0) * 0.5 ** (xp.maximum(age, 0) / p["half_life"])


class KnownOffset(cr.parts.Threshold):
    def effect(self, p, periods, xp):
        return 0.3 * periods.isin(["2019Q2", "2020Q1"])


class Heavy(cr.parts.Factor):
    priors = {"theta": "Uniform(0, 1)", "extra_df": "Gamma(2, 0.1)"}
    order = 1

    def ahead(self, p, past, xp):
        return p["theta"] * past[-1], xp.sqrt(1 - p["theta"] ** 2)

    def shock(self, p):
        df = 2 + p["extra_df"]
        return pm.StudentT.dist(nu=df, sigma=(p["extra_df"] / df) ** 0.5)


class Skewed(cr.parts.Factor):
    """Independent periods, whose shock is a Gumbel: PyMC's has its long tail on the good side."""

    def shock(self, p):
        scale = 6**0.5 / 3.141592653589793
        return pm.Gumbel.dist(-0.5772156649 * scale, scale)


class Clustered(cr.parts.Factor):
    """Large factors follow large ones."""

    priors = {"phi": "Beta(2, 2)", "beta": "Beta(2, 5)"}
    order = 2

    def ahead(self, p, past, xp):
        variance = 1 - p["beta"] + p["beta"] * sum(each**2 for each in past) / len(past)
        return p["phi"] * past[-1], xp.sqrt((1 - p["phi"] ** 2) * variance)


class AfterBadTimes(cr.parts.Correlation):
    priors = {"carry": "Uniform(0, 1)", "response": "HalfNormal(0.3)"}
    order = 2

    def shift(self, p, last, past, xp):
        return p["carry"] * last - p["response"] * xp.tanh(past[0] + past[-1] / 2)
