"""The PyMC model that `fit` samples. Its priors and parts are data, so it is compiled only once.

It has the posterior of `named.py`, whose variables have names.
"""

import pymc as pm
import pytensor.tensor as pt

from creditrho.model.graph.ops import HistoryWeight, MovesDensity, PriorSettings, Tensor
from creditrho.model.problem import Problem


def sampled_model(problem: Problem) -> pm.Model:
    with pm.Model(model=None) as model:
        data = [pm.Data(name, value) for name, value in problem.data.items()]
        (slots, sectors, whitening, options, *history), of_moves = data[:7], data[7:]
        # Through named lengths, so that the compiled graph is not tied to these sizes.
        for name, value in problem.start.items():
            model.add_coord(f"{name}_place", length=len(value))
        coordinates = pm.Flat("coordinates", dims="coordinates_place")
        moves = pm.Flat("moves", dims="moves_place") if of_moves else None
        latent = (
            pm.Normal("latent", dims="latent_place")
            if len(problem.start["latent"])
            else problem.start["latent"]
        )
        log_prior, settings, *_ = PriorSettings()(coordinates, slots, sectors, whitening, options)
        log_weight, paths, _ = HistoryWeight()(settings, latent, *history)
        pm.Potential("prior", log_prior)
        pm.Potential("likelihood", log_weight)
        outputs = [settings, paths]
        if of_moves:
            global_factor = paths[: model["move_guides"].shape[0]]
            density, found, *_ = MovesDensity()(pt.concatenate([moves, global_factor]), *of_moves)
            pm.Potential("density_of_moves", density)
            outputs.insert(0, found)
        pm.Deterministic("outputs", pt.concatenate(outputs))
    return model


def density_and_outputs(model: pm.Model) -> list[Tensor]:
    """Return the log density and the outputs, in terms of the value variables."""
    return [model.logp(), *model.replace_rvs_by_values([model["outputs"]])]
