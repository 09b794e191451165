"""From a specification and a history to a Fit."""

import sys
from collections.abc import Iterable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import asdict

import pandas as pd

from creditrho.data.history import History
from creditrho.errors import SamplingError
from creditrho.files import PathLike
from creditrho.fitting.fit import Fit
from creditrho.model.joint_problem import JointProblem
from creditrho.model.joint_specification import JointSpecification
from creditrho.model.preparation import prepare_all
from creditrho.model.problem import Problem
from creditrho.model.sector_problem import SectorProblem
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.model.toml import to_toml
from creditrho.posterior.assembly import Assembly
from creditrho.posterior.review import reviewed
from creditrho.sampler.attempts import Sampled, Settings, sample
from creditrho.sampler.checkpoint import Checkpoint
from creditrho.sampler.code_cache import compiled_functions
from creditrho.sampler.progress import progress_bar
from creditrho.sampler.scheduling import sample_all
from creditrho.sampler.verdict import FAILED, LEFT_OUT, Verdict
from creditrho.sampler.versions import library_versions

_COMPILING = (
    "Compiling this kind of model to machine code, which can take a minute. That happens once: "
    "the code is kept on this machine, and serves any data."
)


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
        fit = Fit(
            model=self._model,
            history=self._history,
            macro=macro,
            seed=seed,
            posterior=posterior,
            verdicts=verdicts,
            versions=dict(library_versions()),
            sample_stats=self.statistics.dataset(),
            diagnostics=self.diagnostics.dataset(),
        )
        fit = reviewed(fit)
        fit.cautions.warn(stacklevel=4)
        return fit


def _compile(problems: Iterable[Problem], progress: bool | None) -> None:
    """Before sampling, and with a word of why nothing seems to happen."""
    is_said = progress is False or sys.stderr is None

    def announce() -> None:
        nonlocal is_said
        if not is_said:
            print(_COMPILING, file=sys.stderr, flush=True)
        is_said = True

    for problem in {each.structure: each for each in problems}.values():
        compiled_functions(problem, announce)


def fit_separately(
    model: Specification,
    history: History,
    macro: pd.DataFrame | None,
    settings: Settings,
    executor: Executor | None,
    checkpoint: PathLike | None,
    progress: bool | None,
) -> Fit:
    # A Dask client has no `concurrent.futures` interface itself, but offers one.
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
    usable, left_out = prepare_all(model, history, macro, to_sample=True)
    collector = _Collector(model, history, usable, left_out)
    kept = None if checkpoint is None else Checkpoint(checkpoint, to_toml(model), settings)
    problems = [SectorProblem(model, series) for series in usable]
    if executor is None or isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor):
        _compile(problems, progress)
    with progress_bar(len(usable), "sector", progress) as bar:
        for problem, outcome in sample_all(problems, settings, executor, kept):
            if isinstance(outcome, Sampled):
                collector.add(problem.series, outcome)
            else:
                reason = f"No draws: {str(outcome) or type(outcome).__name__}"
                collector.verdicts[problem.name] = Verdict(FAILED, reason)
            bar.update()
    return collector.finish(macro, settings.seed)


def fit_jointly(
    model: JointSpecification,
    history: History,
    macro: pd.DataFrame | None,
    settings: Settings,
    progress: bool | None,
) -> Fit:
    usable, left_out = prepare_all(model, history, macro, to_sample=True)
    problem = JointProblem(model, usable)
    collector = _Collector(model, history, problem.sectors, left_out)
    _compile([problem], progress)
    with progress_bar(1, "model", progress):
        sampled = sample(problem, settings)
    shared = [name for name in sampled.draws if name == "global_factor"]
    for index, series in enumerate(problem.sectors):
        draws = {n: v[:, :, index] for n, v in sampled.draws.items() if n not in shared}
        diagnostics = {name: sampled.diagnostics[name][:, index] for name in draws}
        collector.add(series, Sampled(draws, diagnostics, {}, sampled.verdict))
    collector.draws.add_shared(usable[0], {name: sampled.draws[name] for name in shared})
    collector.diagnostics.add_shared(
        usable[0], {name: sampled.diagnostics[name] for name in shared}
    )
    collector.statistics.add_shared(usable[0], sampled.statistics)
    return collector.finish(macro, settings.seed)
