"""The PyMC model that `fit` samples. Its priors and parts are data, so it is compiled only once.

It has the posterior of `named.py`, whose variables have names.
"""

import pymc as pm
import pytensor.tensor as pt

from creditrho.model.graph.ops import HistoryWeight, PriorSettings, Tensor
from creditrho.model.problem import Problem


def sampled_model(problem: Problem) -> pm.Model:
    with pm.Model(model=None) as model:
        slots, sectors, whitening, options, *history = (
            pm.Data(name, value) for name, value in problem.data.items()
        )
        # Through named lengths, so that the compiled graph is not tied to these sizes.
        for name, value in problem.start.items():
            model.add_coord(f"{name}_place", length=len(value))
        coordinates = pm.Flat("coordinates", dims="coordinates_place")
        latent = (
            pm.Normal("latent", dims="latent_place")
            if len(problem.start["latent"])
            else problem.start["latent"]
        )
        log_prior, settings, *_ = PriorSettings()(coordinates, slots, sectors, whitening, options)
        log_weight, paths, _ = HistoryWeight()(settings, latent, *history)
        pm.Potential("prior", log_prior)
        pm.Potential("likelihood", log_weight)
        pm.Deterministic("outputs", pt.concatenate([settings, paths]))
    return model


def density_and_outputs(model: pm.Model) -> list[Tensor]:
    """Return the log density and the outputs, in terms of the value variables."""
    return [model.logp(), *model.replace_rvs_by_values([model["outputs"]])]
