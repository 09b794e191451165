"""The fast PyMC model of any problem."""

import pymc as pm

from creditrho.model.graph import joint, sector
from creditrho.model.joint_problem import JointProblem
from creditrho.model.problem import Problem
from creditrho.model.sector_problem import SectorProblem


def build(problem: Problem, *, any_data: bool = False, nested: bool = False) -> pm.Model:
    """With `any_data` it keeps variables that these data leave empty."""
    if isinstance(problem, JointProblem):
        return joint.build(problem, any_data)
    assert isinstance(problem, SectorProblem)
    return sector.build(problem, any_data, nested)
