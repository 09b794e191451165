import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import STATIC, fitted

import creditrho as cr
from creditrho.sampler.compiled import code_cache
from creditrho.sampler.compiled.machine_code import CompiledModel, MachineCode

FIT = """
import sys, warnings
import creditrho as cr
warnings.simplefilter("ignore")
history = cr.datasets.moodys().select("B", end=int(sys.argv[1]))
print(cr.Model().fit(history, seed=1, time_limit=100).draws("rho").mean().item())
print("pymc" in sys.modules)
"""


def run(cache, *years):
    """Fit in new processes, side by side. For each: its result, and whether it compiled."""
    environment = os.environ | {"CREDITRHO_CACHE": str(cache)}
    options = {"env": environment, "stdout": subprocess.PIPE, "text": True}
    started = [subprocess.Popen([sys.executable, "-c", FIT, str(y)], **options) for y in years]
    outputs = [process.communicate(timeout=400)[0].split() for process in started]
    return [(float(mean), compiled == "True") for mean, compiled in outputs]


@pytest.mark.study
def test_a_model_is_compiled_once_for_all_processes_and_lengths_and_again_if_damaged(
    tmp_path, monkeypatch
):
    first, second = run(tmp_path, 2001, 1985)
    assert first[1] != second[1]
    assert run(tmp_path, 2001) == [(first[0], False)]

    (entry,) = tmp_path.glob("models/*.zip")
    code, content = code_cache._read(entry), bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content)
    # The compiler has just been tested, and is slow.
    monkeypatch.setattr(code_cache, "_compile", lambda _: code)
    monkeypatch.setenv("CREDITRHO_CACHE", str(tmp_path))
    compiled = []
    code_cache.compiled_model(lambda: compiled.append(True))
    assert compiled
    assert entry.read_bytes() != content
    assert run(tmp_path, 2001) == [(first[0], False)]


def python(*arguments, **variables):
    """Run a new process with these environment variables; one that is None is removed."""
    environment = {k: str(v) for k, v in (os.environ | variables).items() if v is not None}
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=400)
    assert result.returncode == 0, result.stderr
    return result


KERNEL = """
import numpy as np, pytensor
from creditrho.model.graph.ops import ProbitOfLog
print(ProbitOfLog()(pytensor.shared(np.log([0.1]))).eval(mode="NUMBA").item())
"""


@pytest.mark.slow
def test_a_change_to_a_kernel_reaches_the_kernels_that_call_it(tmp_path):
    package = tmp_path / "creditrho"
    shutil.copytree(Path(cr.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    variables = {"PYTHONPATH": tmp_path, "PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'cache'}"}
    before = float(python("-c", KERNEL, **variables).stdout)
    called = package / "model" / "graph" / "cell_kernel.py"
    called.write_bytes(called.read_bytes().replace(b"return sign * x", b"return sign * x - 1"))
    assert float(python("-c", KERNEL, **variables).stdout) == pytest.approx(before - 1)


@pytest.mark.slow
def test_the_key_follows_the_configuration(tmp_path):
    def key(**variables):
        code = "from creditrho.sampler.compiled import code_cache as c; print(c.cache_path().name)"
        return python("-c", code, **{"HOME": tmp_path, "PYTENSORRC": None} | variables).stdout

    keys = [key(), key(NUMBA_OPT=1)]
    (tmp_path / ".pytensorrc").write_text("[numba]\nfastmath = False\n")
    (named := tmp_path / "named").write_text("[numba]\nfastmath = True\n")
    keys += [key(), key(PYTENSORRC=f"{tmp_path / 'absent'}{os.pathsep}{named}")]
    assert len(set(keys)) == 4
    assert key(PYTENSOR_FLAGS=f"base_compiledir={tmp_path},cxx=") == keys[2]
    assert key(PYTENSOR_FLAGS="optimizer_excluding=fusion") != keys[2]


@pytest.mark.study
def test_a_first_fit_needs_neither_a_writable_home_nor_a_cxx_compiler(tmp_path, file):
    unset = ["CREDITRHO_CACHE", "XDG_CACHE_HOME", "PYTENSOR_FLAGS", "PYTENSORRC"]
    (temporary := tmp_path / "temporary").mkdir()
    variables = {"HOME": file("") / "home", "PATH": temporary, "TMPDIR": temporary}
    variables |= dict.fromkeys(unset) | {"MPLCONFIGDIR": tmp_path / "matplotlib"}
    command = ["fit", "example:moodys", "--sector", "B", "--model", "static", "--seed", 1]
    command += ["--draws", 4000, "--out", tmp_path / "out"]
    result = python("-m", "creditrho", *command, **variables)
    (warning,) = [line for line in result.stderr.splitlines() if "Warning" in line]
    assert "CREDITRHO_CACHE" in warning
    assert result.stderr.count("Compiling") == 1
    assert not list(temporary.glob("creditrho*"))
    # Without a compiler the rounding differs, and so the draws: 5% is five Monte Carlo errors.
    usual = fitted(STATIC, cr.datasets.moodys().select("B"), draws=20_000).draws("rho").median()
    assert cr.load(tmp_path / "out").draws("rho").median() == pytest.approx(usual.item(), rel=0.05)


@pytest.mark.slow
def test_nutpie_can_be_imported_after_a_fit():
    assert python("-c", f"{FIT}import nutpie; print(nutpie.sample.__name__)", 2001).stdout.endswith(
        "sample\n"
    )


@pytest.mark.slow
def test_pytensors_cache_moves_to_ours_even_if_pytensor_was_imported_first(tmp_path, file):
    code = "import pytensor, creditrho.model.graph.ops; print(pytensor.config.compiledir.parent)"
    variables = {"HOME": file("") / "home", "CREDITRHO_CACHE": tmp_path, "PYTENSOR_FLAGS": None}
    assert python("-c", code, **variables).stdout.strip() == str(tmp_path / "pytensor")


def test_a_folder_without_locks_is_no_obstacle(tmp_path, monkeypatch):
    def no_lock(*_, **__):
        raise NotImplementedError("flock")

    monkeypatch.setenv("CREDITRHO_CACHE", str(tmp_path))
    monkeypatch.setattr(code_cache, "FileLock", no_lock)
    code = CompiledModel([MachineCode("f", b"1")], np.zeros(1))
    monkeypatch.setattr(code_cache, "_compile", lambda _: code)
    assert code_cache.compiled_model(lambda: None) is code


@pytest.mark.slow
def test_other_priors_and_parts_need_no_compiler(moodys_fit):
    models = [
        "cr.Model(factor=cr.AR1(), priors={'rho': 'Beta(2, 20)', 'h': 'StudentT(4, -2, 1)'})",
        "cr.Model(threshold=cr.FixedPD('mean'), correlation=cr.Recursive(2), priors='empirical')",
        "cr.JointModel(dependence='free', factor=cr.AR1(), pool_rho=True)",
    ]
    fits = [f"{model}.fit(history, draws=20, chains=1, time_limit=100)" for model in models]
    lines = ["import sys, creditrho as cr", "history = cr.datasets.moodys().select(['Ba', 'B'])"]
    assert (
        python("-c", "\n".join([*lines, *fits, "print('pymc' in sys.modules)"])).stdout == "False\n"
    )


@pytest.mark.study
def test_compiling_and_fitting_leave_pymc_as_it_was():
    code = """
import creditrho as cr
from pymc.sampling import forward
before = dict(vars(forward))
import creditrho.sampler.compiled.compiler
cr.Model().fit(cr.datasets.moodys().select("B"), draws=20, tune=20, chains=1, sampler="pymc")
print(vars(forward) == before)
"""
    assert python("-c", code).stdout == "True\n"
