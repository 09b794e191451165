"""Tempered sequential Monte Carlo, for posteriors whose cliffs NUTS cannot cross.

Particles move from a wide reference distribution to the posterior through reference^(1−b) ·
posterior^b. A pilot run only places the reference; the result does not depend on its mixing.
"""

from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from threading import Event

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import softmax

from creditrho.arrays import Array
from creditrho.sampler.limits import Limit
from creditrho.sampler.target import Run, Target

_MOVES_PER_STAGE = 25
_FINAL_MOVES = 100


def run_smc(
    target: Target, pilot: Array, thin: int, seed: int, cores: int | None, limit: Limit
) -> Run:
    """Make one independent run for each chain of the pilot's (chain, draw, coordinate) points."""
    chains = len(pilot)
    ended, count = Event(), pilot.shape[1] * thin

    def one_run(rng: np.random.Generator) -> _Population:
        population = _Population(target, pilot.reshape(-1, pilot.shape[-1]), count, rng)
        while population.power < 1:
            population.temper()
            for _ in range(_MOVES_PER_STAGE if population.power < 1 else _FINAL_MOVES):
                if ended.is_set():
                    raise CancelledError
                population.move()
        return population

    with ThreadPoolExecutor(cores or chains) as pool:
        try:
            started = [pool.submit(one_run, r) for r in np.random.default_rng(seed).spawn(chains)]
            while wait(started, timeout=limit.next_wait()).not_done:
                limit.check()
        finally:
            ended.set()
    runs = [future.result() for future in started]
    logp = np.stack([run.logp[::thin] for run in runs])
    statistics = {"diverging": np.zeros(logp.shape, dtype=bool), "lp": logp}
    return Run(np.stack([run.points[::thin] for run in runs]), statistics, 0, chains * count)


class _Population:
    def __init__(self, target: Target, pilot: Array, count: int, rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        self._split = split = pilot.shape[1] - target.latent_size
        covariance = 3 * np.cov(pilot[:, :split].T) + 0.01 * np.eye(split)
        self._reference = stats.multivariate_t(pilot[:, :split].mean(axis=0), covariance, df=4)
        latent = rng.standard_normal((count, target.latent_size))
        self.points = np.hstack([self._reference.rvs(count, random_state=rng), latent])
        self.logp, self._log_reference = self._evaluate(self.points)
        self._guides = self.points[:, :split]
        self.power = 0.0

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        reference = self._reference.logpdf(points[:, : self._split])
        return self._target.evaluate(points)[0], reference + self._latent_density(points)

    def _latent_density(self, points: Array) -> Array:
        return -0.5 * (points[:, self._split :] ** 2).sum(axis=1)

    def temper(self) -> None:
        """Raise the power as far as keeps 60% of the effective particles, and resample."""
        ratio = self.logp - self._log_reference
        wanted = 0.6 * np.isfinite(ratio).sum()

        def surplus(log_step: float) -> float:
            return 1 / (softmax(np.exp(log_step) * ratio) ** 2).sum() - wanted

        widest = np.log(1 - self.power)
        log_step = widest if surplus(widest) > 0 else brentq(surplus, -700, widest)
        self.power = 1.0 if log_step == widest else self.power + np.exp(log_step)
        # Systematic resampling keeps relatives adjacent, so the ESS sees what they still share.
        count = len(ratio)
        marks = (self._rng.uniform() + np.arange(count)) / count
        chosen = np.searchsorted(softmax(np.exp(log_step) * ratio).cumsum(), marks).clip(
            0, count - 1
        )
        self.points, self.logp = self.points[chosen], self.logp[chosen]
        self._log_reference = self._log_reference[chosen]
        self._guides = self.points[:, : self._split].copy()

    def move(self) -> None:
        """Differential evolution for the parameters, then Crank–Nicolson for the latents."""
        rng, count, split = self._rng, len(self.points), self._split
        first, second = self._guides[rng.integers(count, size=(2, count))]
        # Step sizes spread over an order of magnitude suit both the bulk and the cliff's edge.
        scale = 2.4 / np.sqrt(2 * split) * np.exp(rng.uniform(-1.5, 0.5, (count, 1)))
        proposal = self.points.copy()
        proposal[:, :split] += scale * (first - second)
        self._accept(proposal)
        if self._target.latent_size:
            angle = np.exp(rng.uniform(-2.5, 0.4, (count, 1)))
            proposal, noise = self.points.copy(), rng.standard_normal(self.points[:, split:].shape)
            proposal[:, split:] = np.cos(angle) * proposal[:, split:] + np.sin(angle) * noise
            self._accept(proposal)

    def _accept(self, proposal: Array) -> None:
        logp, log_reference = self._evaluate(proposal)
        change = self.power * (logp - self.logp)
        change += (1 - self.power) * (log_reference - self._log_reference)
        change -= self._latent_density(proposal) - self._latent_density(self.points)
        taken = -self._rng.standard_exponential(len(change)) < change
        self.points[taken], self.logp[taken] = proposal[taken], logp[taken]
        self._log_reference[taken] = log_reference[taken]
