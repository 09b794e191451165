"""From a specification and a history to a Fit."""

import warnings
from concurrent.futures import Executor
from dataclasses import asdict, replace

import pandas as pd
from tqdm import tqdm

from creditrho.data.history import History
from creditrho.errors import DataWarning, SamplingError, list_names
from creditrho.files import PathLike
from creditrho.inference.assembly import Assembly
from creditrho.inference.checkpoint import Checkpoint
from creditrho.inference.code_cache import compiled_functions
from creditrho.inference.fit import Fit
from creditrho.inference.progress import progress_bar
from creditrho.inference.sampling import Sampled, Settings, sample_joint
from creditrho.inference.scheduling import sample_sectors
from creditrho.inference.verdict import FAILED, LEFT_OUT, Verdict, plain_autocorrelation, warn_of
from creditrho.inference.versions import library_versions
from creditrho.model.joint_problem import JointProblem, joint_series
from creditrho.model.joint_specification import JointSpecification
from creditrho.model.preparation import prepare_all, warn_of_left_out
from creditrho.model.problem import Problem
from creditrho.model.sector_problem import SectorProblem
from creditrho.model.series import Series, UnusableSector
from creditrho.model.specification import Specification


class _Collector:
    def __init__(
        self, model: Specification, history: History, usable: list[Series], left_out: dict[str, str]
    ) -> None:
        self._model, self._history = model, history
        labels = [series.sector for series in usable], history.periods, model.terms
        self.draws, self.statistics = Assembly(*labels), Assembly(*labels)
        self.diagnostics = Assembly(*labels, leading=("statistic",))
        self.verdicts = {sector: Verdict(LEFT_OUT, reason) for sector, reason in left_out.items()}

    def add(self, series: Series, sampled: Sampled) -> None:
        self.draws.add(series, sampled.draws)
        self.diagnostics.add(series, sampled.diagnostics)
        self.statistics.add(series, sampled.statistics)
        self.verdicts[series.sector] = sampled.verdict

    def finish(self, macro: pd.DataFrame | None, seed: int) -> Fit:
        rows = [{"sector": name} | asdict(self.verdicts[name]) for name in self._history.sectors]
        verdicts, posterior = pd.DataFrame(rows), self.draws.dataset()
        if not posterior:
            reason = verdicts.loc[verdicts["verdict"] == FAILED, "reason"].iloc[0]
            raise SamplingError(f"No sector could be sampled. {reason}")
        return Fit(
            model=self._model,
            history=self._history,
            macro=macro,
            seed=seed,
            posterior=posterior,
            verdicts=verdicts,
            versions=dict(library_versions()),
            _sample_stats=self.statistics.dataset(),
            _diagnostics=self.diagnostics.dataset(),
        )


def _compile(problem: Problem, bar: tqdm) -> None:
    compiled_functions(problem, lambda: bar.set_description("Compiling (once per machine)"))
    bar.set_description("Sampling")


def fit_separately(
    model: Specification,
    history: History,
    macro: pd.DataFrame | None,
    settings: Settings,
    executor: Executor | None,
    checkpoint: PathLike | None,
    progress: bool | None,
) -> Fit:
    usable, left_out = prepare_all(model, history, macro, to_sample=True)
    collector = _Collector(model, history, usable, left_out)
    kept = None if checkpoint is None else Checkpoint(checkpoint, model, settings)
    with progress_bar(len(usable), "sector", progress) as bar:
        if executor is None:
            _compile(SectorProblem(model, usable[0]), bar)
        for series, outcome in sample_sectors(model, usable, settings, executor, kept):
            if isinstance(outcome, Sampled):
                collector.add(series, outcome)
            else:
                reason = f"No draws: {str(outcome) or type(outcome).__name__}"
                collector.verdicts[series.sector] = Verdict(FAILED, reason)
            bar.update()
    fit = collector.finish(macro, settings.seed)
    warn_of(fit.verdicts)
    return fit


def joint_problem(
    model: JointSpecification, history: History
) -> tuple[JointProblem, dict[str, str]]:
    """The problem of the usable sectors, and why each other one is left out."""
    usable, left_out = [], {}
    for sector in history.sectors:
        try:
            usable.append(joint_series(model, history, sector))
        except UnusableSector as error:
            left_out[sector] = str(error)
    warn_of_left_out(left_out, len(usable))
    if borrowed := [series.sector for series in usable if not series.observed.any()]:
        warnings.warn(
            f"{list_names(borrowed)}: no usable rate, so the PD is extrapolated from the other "
            "grades. Supply counts or a floor to let the zeros count.",
            DataWarning,
            stacklevel=4,
        )
    return JointProblem(model, usable), left_out


def fit_jointly(
    model: JointSpecification, history: History, settings: Settings, progress: bool | None
) -> Fit:
    problem, left_out = joint_problem(model, history)
    collector = _Collector(model, history, problem.sectors, left_out)
    with progress_bar(1, "model", progress) as bar:
        _compile(problem, bar)
        sampled = sample_joint(problem, settings)
    shared = [name for name in sampled.draws if name == "global_factor"]
    for index, series in enumerate(problem.sectors):
        draws = {n: v[:, :, index] for n, v in sampled.draws.items() if n not in shared}
        verdict = sampled.verdict
        if not model.factor and series.observed.any():
            found = plain_autocorrelation(draws["factor"].mean(axis=(0, 1)), series.observed)
            verdict = replace(verdict, autocorrelation=found)
        diagnostics = {name: sampled.diagnostics[name][:, index] for name in draws}
        collector.add(series, Sampled(draws, diagnostics, {}, verdict))
    collector.draws.add_shared({name: sampled.draws[name] for name in shared})
    collector.diagnostics.add_shared({name: sampled.diagnostics[name] for name in shared})
    collector.statistics.add_shared(sampled.statistics)
    fit = collector.finish(None, settings.seed)
    warn_of(fit.verdicts)
    return fit
