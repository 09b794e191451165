"""A message may only name an option that the running command or function has."""

import ast
import inspect
import re

import pytest
from support import CASES, ROOT, run_command

import creditrho as cr
from creditrho.cli.app import COMMANDS, main
from creditrho.cli.options import flags_of
from creditrho.remedies import command_line, remedy

PACKAGE = ROOT / "src" / "creditrho"
SOURCES = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
FLAGS = {name: flags_of(main.get_command(None, name)) for name in COMMANDS}
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z\d-]+")
KEYWORD = re.compile(r"(?<![\w.-])[a-z_]+=(?![= ])|\b(?:time_limit|min_periods)\b")


def texts(node):
    parts = (each for each in ast.walk(node) if isinstance(each, ast.Constant))
    return [each for each in parts if isinstance(each.value, str)]


def calls(tree, *names):
    found = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in found if getattr(call.func, "id", "") in names]


def test_below_the_commands_options_are_named_only_through_remedy():
    for path, tree in SOURCES.items():
        if "cli" in path.parts or path.name == "advice.py":
            continue
        docstrings = [n.value for n in ast.walk(tree) if isinstance(n, ast.Expr)]
        exempt = [text for call in calls(tree, "remedy") for text in texts(call)] + docstrings
        for text in texts(tree):
            is_sentence = re.search(r"\w \w", text.value) and "<" not in text.value
            if is_sentence and text not in exempt:
                assert not FLAG.search(text.value), f"{path}:{text.lineno}"
                assert not KEYWORD.search(text.value), f"{path}:{text.lineno}"


def test_a_command_names_only_its_own_flags():
    for name, flags in FLAGS.items():
        named = FLAG.findall(
            " ".join(t.value for t in texts(SOURCES[PACKAGE / f"cli/{name.replace('-', '_')}.py"]))
        )
        assert set(named) <= flags, name


def test_every_remedy_names_a_flag_that_exists_or_none():
    every = set().union(*FLAGS.values())
    for path, tree in SOURCES.items():
        for call in calls(tree, "remedy") if path.name != "advice.py" else ():
            python, command, *rest = (" ".join(t.value for t in texts(a)) for a in call.args)
            named = FLAG.findall(command)
            assert set(named) <= every, path
            assert bool(named) == bool(rest), f"{path}: other commands need advice too"
            assert not FLAG.search(python + "".join(rest)), path


def test_a_flag_is_named_only_where_the_command_has_it():
    advice = "use a=1", "give --a 1", "edit the file"
    with command_line(["--a"]):
        assert remedy(*advice) == "give --a 1"
    with command_line(["--b"]):
        assert remedy(*advice) == "edit the file"
    assert remedy(*advice) == "use a=1"


@pytest.mark.filterwarnings("ignore::creditrho.DataWarning")
@pytest.mark.parametrize("path", sorted(CASES.glob("*sv")) + sorted(CASES.glob("*.xlsx")), ids=str)
def test_every_reader_advises_on_any_file_in_its_own_terms(path):
    for command in ("read", "capital"):
        said = run_command(command, path, status=None).stderr
        assert set(FLAG.findall(said)) <= FLAGS[command]
        assert "(..., " not in said
    for function in (cr.read, cr.read_macro, cr.read_book):
        try:
            found = function(path)
            said = " ".join(getattr(found, "notes", None) or found.attrs["notes"])
        except cr.InputError as error:
            said = str(error)
        assert not FLAG.search(said)
        for name, option in re.findall(r"(\w+)\(\.\.\., (\w+)=", said):
            assert name == function.__name__
            assert option in inspect.signature(function).parameters
