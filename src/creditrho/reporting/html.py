"""A document as one HTML file that needs no network."""

import base64
import io
import warnings

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure

from creditrho.posterior.display import NOT_XML
from creditrho.reporting.blocks import TONES, Document


def page(document: Document) -> str:
    loader = jinja2.PackageLoader("creditrho.reporting", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    template = environment.get_template("report.html.jinja")
    return template.render(document=document, tones=TONES, svg=_svg)


def _svg(figure: Figure) -> str:
    """Render a figure as SVG with real text, so the browser can draw letters Matplotlib lacks."""
    buffer = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return base64.b64encode(NOT_XML.sub("", buffer.getvalue()).encode()).decode()
