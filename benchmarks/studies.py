"""Run every study that the manual quotes, and keep each one's output in benchmarks/results.

    python benchmarks/studies.py [NAME ...] [--data FOLDER] [--list]

Each result starts with the commit that made it. A study is skipped if the package and the
benchmarks have not changed since, so an interrupted run resumes. Those on real data need FOLDER.
All of them take several hours on two cores, and those of speed need an otherwise idle machine.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from processes import git
from sbc import STUDIES as SBC

HERE = Path(__file__).parent
RESULTS = HERE / "results"
#: What a result depends on.
SOURCES = ("src", "data", "models", "benchmarks/*.py", "benchmarks/*.stan")


def is_quick(study: str) -> bool:
    return study.startswith(("static", "ar1", "macro"))


COMMANDS = [
    "compiling.py first_fit",
    "compiling.py first_afternoon",
    "speed.py time_varying",
    "speed.py plain_pymc",
    *(f"scale.py {each}" for each in ("segments", "periods", "joint", "analyses")),
    *(f"scale.py {each}" for each in ("loans", "reading", "records", "provision")),
    "hand_written.py",
    "interval_coverage.py",
    "small_pool_coverage.py",
    "comparing_sectors.py rates --panels 40",
    "comparing_sectors.py counts --panels 40 --models own --kinds alike",
    *(f"sbc.py {each} --time-limit 20 --replications {100 * (1 + is_quick(each))}" for each in SBC),
    *(f"cautions.py {each}" for each in ("false_alarms", "power")),
    *(f"backtests.py {each}" for each in ("known", "fitted", "macro", "overlap")),
    "moving_correlation.py simulated --histories 30",
    "moving_correlation.py real FOLDER",
    *(f"sectors_together.py {each}" for each in ("one_factor", "false_alarms")),
    *(f"sectors_together.py {each} FOLDER" for each in ("ties", "stressed_grades")),
    "migrations.py coverage --systems 106",
    "migrations.py one_grade --systems 400",
    *(f"migrations.py {each} FOLDER/sp_migrations_2000_2025.csv" for each in ("scoring", "speed")),
    *(f"{each}.py FOLDER" for each in ("empirical_priors", "short_histories", "tail_levels")),
    *(f"{each}.py FOLDER" for each in ("stress_forecasts", "stress_2026", "lgd_scores")),
    "replication.py FOLDER/us_charge_offs_1991_2015.csv FOLDER/us_macro_1983_2022.csv",
]


def name_of(command: str) -> str:
    """Return the script and its study, as in "sbc-ar1-counts"."""
    return re.sub(r"[ /]", "-", re.split(r" --| FOLDER", command)[0].replace(".py", ""))


def state(path: Path) -> str:
    if not path.exists():
        return "not run"
    commit = path.read_text("utf-8").split()[2]
    is_known = git("cat-file", "-t", commit) == "commit"
    return "current" if is_known and not git("diff", commit, "--", *SOURCES) else f"of {commit}"


def run(command: str, path: Path, folder: Path | None) -> None:
    commit = git("rev-parse", "--short", "HEAD")
    script, *arguments = (each.replace("FOLDER", str(folder)) for each in command.split())
    done = subprocess.run(
        [sys.executable, HERE / script, *arguments], stdout=subprocess.PIPE, text=True, check=True
    )
    RESULTS.mkdir(exist_ok=True)
    path.write_text(f"# commit {commit}\n# python benchmarks/{command}\n{done.stdout}", "utf-8")
    print(done.stdout, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the studies whose names start so")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    parser.add_argument("--list", action="store_true", help="only say which results are current")
    options = parser.parse_args()
    if not options.list and git("status", "--porcelain", "--", *SOURCES):
        sys.exit("Commit your changes first, so that each result can name its commit.")
    failed = []
    for command in COMMANDS:
        path = RESULTS / f"{name_of(command)}.txt"
        if not path.stem.startswith(tuple(options.names or [""])):
            continue
        lacks_data = "FOLDER" in command and not options.data
        print(f"{path.stem}: {state(path)}{', needs --data' * lacks_data}", flush=True)
        if not (options.list or lacks_data or state(path) == "current"):
            try:
                run(command, path, options.data)
            except subprocess.CalledProcessError:
                failed.append(path.stem)
    if failed:
        sys.exit(f"These studies failed, and keep their earlier results: {', '.join(failed)}")


if __name__ == "__main__":
    main()
