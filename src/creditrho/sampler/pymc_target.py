"""The sampled model under `pm.sample`, through PyMC's public interface alone."""

import threading

import numpy as np

from creditrho.arrays import Array
from creditrho.model.problem import Problem
from creditrho.sampler.limits import Limit
from creditrho.sampler.settings import Effort, Settings
from creditrho.sampler.target import STATISTICS, Run, Target
from creditrho.sampler.toolchain import compiling

#: PyTensor's compiler and its functions serve one thread at a time.
IN_USE = threading.Lock()


class PymcTarget(Target):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        with compiling():
            from creditrho.model.graph.sampled import density_and_outputs, sampled_model

            self._model = sampled_model(problem)
            self._function = self._model.compile_fn(
                density_and_outputs(self._model),
                inputs=self._model.value_vars,
                point_fn=False,
            )
        self._names = [each.name for each in self._model.value_vars]
        self._ends = np.cumsum([len(each) for each in problem.start.values()])
        # SMC evaluates from several threads.
        self._lock = threading.Lock()

    def _variables(self, point: Array) -> list[Array]:
        return np.split(point, self._ends)[: len(self._names)]

    def _fill(self, points: Array, logp: Array, outputs: Array) -> None:
        with self._lock:
            for row, point in enumerate(points):
                logp[row], every = self._function(*self._variables(point))
                outputs[row] = every[: outputs.shape[1]]

    def run_nuts(self, effort: Effort, settings: Settings, seed: int, limit: Limit) -> Run:
        import pymc as pm

        starts = [
            self.possible_start(rng) for rng in np.random.default_rng(seed).spawn(settings.chains)
        ]
        with compiling(), np.errstate(all="ignore"):
            trace = pm.sample(
                settings.draws * effort.thin,
                tune=effort.tune,
                chains=settings.chains,
                cores=1,
                random_seed=seed,
                nuts_sampler="pymc",
                nuts={"target_accept": effort.target_accept, "max_treedepth": effort.max_depth},
                init="adapt_diag",
                initvals=[
                    dict(zip(self._names, self._variables(each), strict=True)) for each in starts
                ],
                var_names=self._names,
                callback=lambda **_: limit.check(),
                compute_convergence_checks=False,
                quiet=True,
                model=self._model,
            )
        points = np.concatenate([trace.posterior[name].values for name in self._names], axis=-1)
        if points.shape[:2] != (settings.chains, settings.draws * effort.thin):
            # PyMC answers Ctrl-C by returning the draws that it has so far.
            raise KeyboardInterrupt
        return Run.thinned(
            points, {name: trace.sample_stats[name].values for name in STATISTICS}, effort.thin
        )
