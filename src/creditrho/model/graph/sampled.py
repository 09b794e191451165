"""The PyMC model that `fit` samples.

Priors and built-in parts enter the model as data, so that it is compiled only once. A user's part
adds nodes to the graph, unless the part is a threshold that is linear in its parameters.

This model packs the parameters into flat vectors. The model in `named.py` has the same posterior,
with a named variable for each parameter.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from creditrho.model import slots as s
from creditrho.model.graph.derived import exact_history, latent_history
from creditrho.model.graph.ops import HistoryWeight, MovesDensity, PriorSettings, Tensor, Thresholds
from creditrho.model.graph.variables import PYTENSOR
from creditrho.model.parts.users import UsersFactor
from creditrho.model.problem import Problem

_OF_MOVES = ("move_slots", "move_counts", "move_maps", "move_design", "move_guides")


def sampled_model(problem: Problem, is_for_any_data: bool = False) -> pm.Model:
    """Build the PyMC model of a problem.

    With `is_for_any_data`, `latent` is a variable even if this problem has no latents, so that the
    compiled graph also serves problems that have some.
    """
    with pm.Model(model=None) as model:
        data = {name: pm.Data(name, value) for name, value in problem.data.items()}
        # The variables take their lengths from named dimensions, so that the compiled graph is not
        # tied to this problem's sizes.
        for name, value in problem.start.items():
            model.add_coord(f"{name}_place", length=len(value))
        coordinates = pm.Flat("coordinates", dims="coordinates_place")
        moves = pm.Flat("moves", dims="moves_place") if problem.has_moves else None
        latent = problem.start["latent"]
        if len(latent) or is_for_any_data:
            latent = pm.Normal("latent", dims="latent_place")
        log_prior, settings = _prior(problem, coordinates, data)
        log_weight, paths = _history(problem, settings, latent, data)
        pm.Potential("prior", log_prior)
        pm.Potential("likelihood", log_weight)
        outputs = [settings, paths]
        if problem.has_moves:
            given = pt.concatenate([moves, paths[: data["move_guides"].shape[0]]])
            density, found, *_ = MovesDensity()(given, *map(data.get, _OF_MOVES))
            pm.Potential("density_of_moves", density)
            outputs.insert(0, found)
        pm.Deterministic("outputs", pt.concatenate(outputs))
    return model


def _further(problem: Problem, settings: Tensor) -> dict[str, Tensor]:
    """Return the parameters of dated effects and of users' parts, by name.

    Each is a scalar for one sector, or else a vector in the kernel's order of the sectors.
    """
    sectors = problem.order if len(problem.sectors) > 1 else 0
    rows = problem.further.rows(problem.coordinates)
    return {name: settings[own[sectors]] for name, own in rows.items()}


def _prior(problem: Problem, coordinates: Tensor, data: dict[str, Tensor]) -> list[Tensor]:
    """Return the log prior, and the values of all slots, which the likelihood takes."""
    slots, *others = (data[name] for name in ("slots", "sectors", "whitening", "options"))
    law = problem.specification.parts.factor
    if not (isinstance(law, UsersFactor) and law.has_memory):
        return PriorSettings()(coordinates, slots, *others)[:2]
    # The kernel uses theta to scale the coordinates of h and the loading. A user's factor does not
    # fill theta's slot, so its persistence is passed there, as one more coordinate. The persistence
    # is a function of the other coordinates, so the posterior does not change.
    persistence = law.persistence(
        _further(problem, PriorSettings()(coordinates, slots, *others)[1]), PYTENSOR
    )
    row = np.zeros(s.SLOT_WIDTH)
    row[[s.FAMILY, s.LOWER, s.UPPER]] = s.FLAT, -np.inf, np.inf
    slots = slots[s.THETA].set(pt.as_tensor(row)[s.COORDINATE].set(coordinates.shape[0]))
    theta = pt.clip(persistence, -0.9, 0.9999).astype("float64")
    return PriorSettings()(pt.concatenate([coordinates, theta[None]]), slots, *others)[:2]


def _history(
    problem: Problem, settings: Tensor, latent: Tensor, data: dict[str, Tensor]
) -> list[Tensor]:
    """Return the likelihood's term of the log density, and all paths in one flat vector."""
    design, cells, effects = data["design"], data["cells"], np.zeros(0)
    if curved := problem.further.curved.parts:
        every = problem.further.curved.by_period(
            _further(problem, settings), problem.sectors[0].calendar, PYTENSOR
        )
        places = data["places"][:: len(problem.sectors), 0].astype("int64")
        effects = pt.as_tensor(every + np.zeros((len(problem.sectors), 1))).T[places].ravel()
    if not problem.specification.has_users_dynamics:
        return HistoryWeight()(settings, latent, effects, design, data["observations"], cells)[:2]
    threshold = Thresholds()(settings, design, cells) + (effects if curved else 0)
    names = ("theta", "momentum", "loading", "a1", "a2", "phi", "obligors")
    p = {name: settings[problem.coordinates.rows(name)[0]] for name in names}
    p, parts, values = (
        p | _further(problem, settings),
        problem.specification.parts,
        data["places"][:, 2],
    )
    if len(problem.start["latent"]):
        latents = pt.concatenate([np.zeros(1), latent])[data["places"][:, 1].astype("int64")]
        weight, *paths = latent_history(parts, p, threshold, values, latents, cells)
    else:
        weight, *paths = exact_history(parts, p, threshold, values)
    return [weight, pt.concatenate(paths)]


def density_and_outputs(model: pm.Model) -> list[Tensor]:
    """Return the log density and the outputs, in terms of the value variables."""
    return [model.logp(), *model.replace_rvs_by_values([model["outputs"]])]
