"""Fits that many tests share."""

import os
import signal
import sys
from dataclasses import replace

import pytest
from support import AR1, AWKWARD, ROOT, STATIC, STRESS, TIME_VARYING, fitted

import creditrho as cr

# Compiled models are shared between workers and runs, but stay out of the user's own cache.
os.environ.setdefault("CREDITRHO_CACHE", str(ROOT / ".pytest_cache" / "creditrho"))
os.environ["MPLBACKEND"] = "Agg"
# The workers inherit this. Idle BLAS threads of one would spin on the core of another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

#: The files and folders whose tests are marked quick.
QUICK = (
    "data/",
    "theory/",
    "model/test_recursion",
    "model/test_specification",
    "reading/records/test_c",
    "reading/test_roles",
    "reading/test_forms",
    "reading/test_grade",
    "sampler/test_options",
    "sampler/test_convergence",
    "fitting/test_fit.py",
    "posterior/test_storage",
)


@pytest.fixture(scope="session")
def moodys_fit():
    return fitted(AR1, "example:moodys")


@pytest.fixture(scope="session")
def panel():
    return cr.datasets.quarterly().select(["mortgages", "business", "credit_cards"])


@pytest.fixture(scope="session")
def macro():
    return cr.datasets.quarterly_macro()


@pytest.fixture(scope="session")
def static_fit(panel):
    return fitted(STATIC, panel)


@pytest.fixture(scope="session")
def moving_fit(panel, macro):
    return fitted(TIME_VARYING, panel, macro=macro)


@pytest.fixture(scope="session")
def stress_fit(macro):
    return fitted(STRESS, "example:losses", macro=macro)


@pytest.fixture(scope="session")
def joint_fit(panel):
    return fitted(cr.JointModel(), panel.select(start=2005))


@pytest.fixture(scope="session")
def migration_fit():
    return fitted(cr.MigrationModel(factor=cr.AR1()), "example:records")


@pytest.fixture(scope="session")
def awkward_fit():
    truth = {name: {"pd": 0.02, "rho": 0.03 * (i + 1)} for i, name in enumerate(AWKWARD)}
    return fitted(STATIC, STATIC.simulate(truth, 15, obligors=5000, seed=3))


@pytest.fixture(scope="session")
def failed_fit(static_fit):
    """As if the business sector had missed its diagnostics."""
    verdicts = static_fit.verdicts.copy()
    verdicts.loc[1, ["verdict", "reason"]] = "failed", "R-hat 1.200 is above 1.01"
    return replace(static_fit, verdicts=verdicts)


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
        path = item.path.relative_to(ROOT / "tests").as_posix()
        if path.startswith(QUICK) and not item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.quick)
