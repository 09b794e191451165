"""The docs' code runs, their links resolve, and the reference names what is public."""

import re
import shlex

import matplotlib.pyplot as plt
import pytest
from support import ROOT, quietly, run_command

import creditrho as cr

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: The examples of these pages make large fits, or many.
SLOW = {"README.md", "capital.md", "choosing.md", "command-line.md"}
SLOW |= {"long-run.md", "migration.md", "models.md", "parts.md", "results.md", "stress.md"}
#: The notebooks cover the same ground as these pages in CI.
LIKE_NOTEBOOKS = ["parts.md", "provisions.md", "migration.md", "stress.md", "capital.md"]
MARKS = dict.fromkeys([*SLOW, "index.md"], pytest.mark.slow)
MARKS |= dict.fromkeys(LIKE_NOTEBOOKS, pytest.mark.study)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    chosen = [
        pytest.param(page, id=page.name, marks=MARKS.get(page.name, ()))
        for page in PAGES
        if blocks(page, language)
    ]
    return pytest.mark.parametrize("page", chosen)


@pages_with("python")
def test_python_examples_run_and_their_fits_pass(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    with quietly():
        for block in blocks(page, "python"):
            exec(compile(block, page.name, "exec"), namespace)
    plt.close("all")
    assert all(each.passed for each in namespace.values() if isinstance(each, cr.Fit))


@pages_with("console")
def test_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(page, "console")).splitlines():
        program, *arguments = shlex.split(line)
        assert program == "creditrho"
        run_command(*arguments)


@pages_with("toml")
def test_model_files_load(page, file):
    for block in blocks(page, "toml"):
        assert isinstance(cr.load_model(file(block, "model.toml")), cr.Model)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_reference_lists_every_public_name():
    modules = ["analysis", "classical", "datasets", "parts", "plot", "theory"]
    names = [name for name in cr.__all__ if name not in modules and not name.endswith("Warning")]
    names += [f"{module}.{name}" for module in modules for name in getattr(cr, module).__all__]
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in names if not re.search(rf"`{name}[`(]", text)] == []
