"""Builds the manual from the project's root: sphinx-build -W -c docs . build/manual"""

import inspect
from pathlib import Path

import creditrho

project, release = "creditrho", creditrho.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/*.rst", "notebooks/*.ipynb", "models/*.md", "data/*.md"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The notebooks are shown with their stored outputs. CI runs them in a step of its own.
nb_execution_mode = "off"

default_role = "literal"
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "sphinx_book_theme"
html_title = "creditrho"
html_copy_source = False
html_theme_options = {"use_download_button": False, "footer_content_items": []}

#: What the manual lists of these classes, beside what their own docstrings do.
_OF_MODELS = "describe effective_priors fit name prior_predictive save simulate terms to_pymc"
_MEMBERS = {
    "Threshold": "effect",
    "Factor": "ahead shock",
    "Correlation": "shift",
    "Fit": "cautions draws idata intervals matrix passed posterior_predictive save sectors",
    "History": "digest frequency from_counts from_rates has_counts overlaps periods sectors select "
    "time_basis to_frame totals",
} | dict.fromkeys(["Model", "JointModel", "MigrationModel"], _OF_MODELS)


def _is_skipped(app, what, name, member, skip, options):
    if what == "module":
        return skip or inspect.ismodule(member)
    owner = app.env.current_document.autodoc_class
    return name not in _MEMBERS.get(owner, "").split()


def _write_front_page(app, error):
    page = '<meta http-equiv="refresh" content="0; url=docs/index.html">'
    Path(app.outdir, "index.html").write_text(page, encoding="utf-8")


def setup(app):
    app.connect("autodoc-skip-member", _is_skipped)
    app.connect("build-finished", _write_front_page)
