"""Sphinx settings. Every page with code cells is executed, and a warning fails it."""

import os
import sys
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import statsmodels_dlag
from statsmodels_dlag._shapes import Shape

sys.path.insert(0, str(Path(__file__).parent / "_ext"))
from lesson_notebooks import write_notebooks
from member_tables import members_by_task

project = "statsmodels_dlag"
release = statsmodels_dlag.__version__
copyright = "the statsmodels_dlag contributors, under the BSD 3-clause licence"

extensions = ["myst_nb", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "_templates", "jupyter_execute", "generated/*.ipynb"]
templates_path = ["_templates"]
autosummary_context = {"members_by_task": members_by_task}
# That context holds a function, which Sphinx cannot cache.
suppress_warnings = ["config.cache"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 180
nb_merge_streams = True
nb_render_markdown_format = "myst"
nb_output_stderr = "error"
# The notebook kernels inherit these: no progress bars, and figures inline.
os.environ["TQDM_DISABLE"] = "1"
os.environ.pop("MPLBACKEND", None)

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = "statsmodels_dlag"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_math_renderer = "mathml"


def write_math(writer, node):
    """Set a formula as MathML, which browsers draw with no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext(), as_block=is_block)
    writer.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def skip_machinery(app, what, name, member, skip, options):
    """List no members of a shape: only its arguments are public."""
    page = app.env.docname.rpartition(".")[2]
    owner = getattr(statsmodels_dlag, page, None)
    return True if isinstance(owner, type) and issubclass(owner, Shape) else None


def setup(app):
    app.connect("builder-inited", write_notebooks)
    app.connect("autodoc-skip-member", skip_machinery)
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
