"""Sphinx settings."""

from docutils import nodes
from latex2mathml.converter import convert

import statsmodels_incomplete

project = "statsmodels-incomplete"
author = "The statsmodels-incomplete developers"
copyright = f"2026, {author}"
release = statsmodels_incomplete.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = project
html_math_renderer = "mathml"


def write_math(translator, node):
    """Turn a formula into MathML, which browsers draw without any script or network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    formula = convert(node.astext(), display=display)
    # The padding keeps subscripts inside the box, which would otherwise scroll.
    translator.body.append(formula.replace('"block"', '"block" style="padding: 0.5em 0"', 1))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
