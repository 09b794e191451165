import os
import subprocess
import sys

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


def test_a_model_is_compiled_once_for_all_processes_and_lengths_and_again_if_damaged(tmp_path):
    first, second = run(tmp_path, 2001, 1985)
    assert first[1] != second[1]
    assert run(tmp_path, 2001) == [(first[0], False)]

    (entry,) = tmp_path.glob("models/*.zip")
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content)
    assert run(tmp_path, 2001) == [(first[0], True)]
    assert entry.read_bytes() != content
