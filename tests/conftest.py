"""Fits that many tests share, and the settings that all tests run under."""

import gc
import os
import pickle
import signal
import sys
from dataclasses import replace

import pytest
from filelock import FileLock
from support import AR1, AWKWARD, ROOT, STATIC, STRESS, TIME_VARYING, fitted, without_compiling

import creditrho as cr

# Compiled models are shared between workers and runs, but stay out of the user's own cache.
os.environ.setdefault("CREDITRHO_CACHE", str(ROOT / ".pytest_cache" / "creditrho"))
os.environ["MPLBACKEND"] = "Agg"
# The workers inherit this. Idle BLAS threads of one would spin on the core of another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared_fit(tmp_path_factory, worker_id):
    """Like `fitted`, but only the first worker to ask for this name samples, once in a run."""
    own = tmp_path_factory.getbasetemp()
    folder = own if worker_id == "master" else own.parent

    def fit(name, model, history, **options):
        path = folder / f"{name}.pickle"
        with FileLock(folder / f"{name}.lock"):
            if not path.exists():
                path.write_bytes(pickle.dumps(fitted(model, history, **options)))
        return pickle.loads(path.read_bytes())

    return fit


@pytest.fixture(scope="session")
def moodys_fit(shared_fit):
    return shared_fit("moodys", AR1, "example:moodys")


@pytest.fixture(scope="session")
def panel():
    return cr.datasets.quarterly().select(["mortgages", "business", "credit_cards"])


@pytest.fixture(scope="session")
def macro():
    return cr.datasets.quarterly_macro()


@pytest.fixture(scope="session")
def static_fit(shared_fit, panel):
    return shared_fit("static", STATIC, panel)


@pytest.fixture(scope="session")
def moving_fit(shared_fit, panel, macro):
    return shared_fit("moving", TIME_VARYING, panel, macro=macro)


@pytest.fixture(scope="session")
def stress_fit(shared_fit, macro):
    return shared_fit("stress", STRESS, "example:losses", macro=macro)


@pytest.fixture(scope="session")
def joint_fit(shared_fit, panel):
    return shared_fit("joint", cr.JointModel(), panel.select(start=2005))


@pytest.fixture(scope="session")
def migration_fit(shared_fit):
    return shared_fit("migration", cr.MigrationModel(factor=cr.AR1()), "example:records")


@pytest.fixture(scope="session")
def awkward_fit(shared_fit):
    truth = {name: {"pd": 0.02, "rho": 0.03 * (i + 1)} for i, name in enumerate(AWKWARD)}
    return shared_fit("awkward", STATIC, STATIC.simulate(truth, 15, obligors=5000, seed=3))


@pytest.fixture(scope="session")
def failed_fit(static_fit):
    """As if the business sector had missed its diagnostics."""
    verdicts = static_fit.verdicts.copy()
    verdicts.loc[1, ["verdict", "reason"]] = "failed", "R-hat 1.200 is above 1.01"
    return replace(static_fit, verdicts=verdicts)


@pytest.fixture
def uncompiled():
    with without_compiling():
        yield


@pytest.fixture(scope="session", autouse=True)
def interrupts_are_heard():
    """A shell starts its background jobs with SIGINT ignored, and Python leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(autouse=True)
def no_figures_left_open():
    """The tests of figures count the open ones, whichever test ran before them."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def file(tmp_path):
    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("study"):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """Have the garbage collector run less often, and pass over the imported libraries."""
    gc.freeze()
    gc.set_threshold(20_000)
