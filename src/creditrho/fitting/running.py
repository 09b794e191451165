"""Running a fit: prepare each sector's data, sample, collect the draws, and review them."""

from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import asdict, replace

import pandas as pd

from creditrho.data.history import History
from creditrho.data.migrations import Migrations
from creditrho.errors import (
    MOST_SAMPLED,
    CreditRhoWarning,
    SamplingError,
    check_size,
    warn,
)
from creditrho.files import PathLike
from creditrho.fitting.fit import Fit
from creditrho.fitting.users_parts import check_parts
from creditrho.model.migration_problem import migration_problem
from creditrho.model.preparation import prepare_all
from creditrho.model.problem import Problem, problems_of
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.model.toml import to_toml
from creditrho.posterior.assembly import Assembly
from creditrho.posterior.review import reviewed
from creditrho.remedies import remedy
from creditrho.sampler.attempts import Sampled, precompile
from creditrho.sampler.checkpoint import Checkpoint
from creditrho.sampler.progress import announcing, progress_bar
from creditrho.sampler.scheduling import sample_all
from creditrho.sampler.settings import Settings
from creditrho.sampler.verdict import FAILED, LEFT_OUT, Verdict
from creditrho.sampler.versions import library_versions

_COMPILING = (
    "Compiling the model to machine code, which takes a while. That happens once: the code is "
    "kept on this machine, and serves any data, priors and built-in parts."
)
_COMPILING_PARTS = (
    "Compiling your parts to machine code, which can take a minute. The code serves all sectors "
    "and priors, for as long as Python runs."
)


class _Collector:
    """Gathers each sector's draws and verdict as its sampling ends, and builds the Fit."""

    def __init__(
        self, model: Specification, history: History, usable: list[Series], left_out: dict[str, str]
    ) -> None:
        self._model, self._history = model, history
        labels = [series.sector for series in usable], history.periods, model.terms
        self.draws, self.statistics = Assembly(*labels), Assembly(*labels)
        self.diagnostics = Assembly(*labels, leading=("statistic",))
        self.verdicts = {sector: Verdict(LEFT_OUT, reason) for sector, reason in left_out.items()}

    def add(self, problem: Problem, outcome: Sampled | BaseException) -> None:
        if isinstance(outcome, Sampled):
            self.draws.add_sectors(problem.sectors, outcome.draws)
            self.diagnostics.add_sectors(problem.sectors, outcome.diagnostics)
            add = self.statistics.add if len(problem.sectors) == 1 else self.statistics.add_shared
            add(problem.sectors[0], outcome.statistics)
            verdict = outcome.verdict
        else:
            verdict = Verdict(FAILED, f"No draws: {str(outcome) or type(outcome).__name__}")
        self.verdicts |= {series.sector: verdict for series in problem.sectors}

    def finish(
        self, macro: pd.DataFrame | None, settings: Settings, migrations: Migrations | None
    ) -> Fit:
        rows = [{"sector": name} | asdict(self.verdicts[name]) for name in self._history.sectors]
        verdicts, posterior = pd.DataFrame(rows), self.draws.dataset()
        if not posterior:
            reason = verdicts.loc[verdicts["verdict"] == FAILED, "reason"].iloc[0]
            raise SamplingError(f"No sector could be sampled. {reason}")
        fit = Fit(
            model=self._model,
            history=self._history,
            macro=macro,
            migrations=migrations,
            seed=settings.seed,
            options=settings.chosen,
            posterior=posterior,
            verdicts=verdicts,
            versions=dict(library_versions()),
            sample_stats=self.statistics.dataset(),
            diagnostics=self.diagnostics.dataset(),
        )
        fit = reviewed(fit)
        fit.cautions.warn()
        return fit


def fit_model(
    model: Specification,
    history: History,
    macro: pd.DataFrame | None,
    settings: Settings,
    progress: bool | None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    migrations: Migrations | None = None,
) -> Fit:
    # A Dask client has no `concurrent.futures` interface itself, but offers one.
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
    sizes = {"chains": settings.chains, "draws": settings.draws, "periods": len(history.periods)}
    check_size(MOST_SAMPLED, **sizes, sectors=len(history.sectors))
    check_parts(model, history.periods)
    usable, left_out = prepare_all(model, history, macro, to_sample=True)
    problems, collector = problems_of(model, usable), _Collector(model, history, usable, left_out)
    if migrations is not None:
        problems = [migration_problem(model, usable, migrations)]
    kept = (
        None
        if checkpoint is None
        else Checkpoint(checkpoint, to_toml(model, history.periods), settings)
    )
    is_here = executor is None or isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
    if is_here and settings.sampler == "auto":
        text = _COMPILING_PARTS if problems[0].needs_own_code else _COMPILING
        with announcing(text, progress) as announce:
            settings = after_fallback(precompile(announce, problems[0]), settings)
    with progress_bar(len(usable), "sector", progress) as bar:
        for problem, outcome in sample_all(problems, settings, executor, kept):
            collector.add(problem, outcome)
            settings = after_fallback(
                outcome.fallback if isinstance(outcome, Sampled) else "", settings
            )
            bar.update(len(problem.sectors))
    return collector.finish(macro, settings, migrations)


def after_fallback(fallback: str, settings: Settings) -> Settings:
    """Return the settings to go on with, switching to PyMC with a warning if nutpie failed."""
    if not fallback or settings.sampler == "pymc":
        return settings
    choice = remedy('Give sampler="pymc"', "Give --sampler pymc", "Fit with PyMC's sampler")
    warn(
        f"The fast sampler cannot be used here ({fallback}), so PyMC's own takes its place. It "
        f"gives the same posterior, more slowly. {choice} to choose it without this warning.",
        CreditRhoWarning,
    )
    return replace(settings, sampler="pymc")
