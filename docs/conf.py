"""Sphinx settings."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx import addnodes
from sphinx.util.nodes import make_refnode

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
napoleon_preprocess_types = True
# Module paths are internal, so the API page shows none.
add_module_names = False
toc_object_entries_show_parents = "hide"
default_role = "py:obj"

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


def link_by_name(app, env, node, text):
    """Link a name in a docstring to the one object of that name, in whichever module it lies."""
    if node["refdomain"] != "py":
        return None
    # Only a class can be a type, though a function may be called like one, as `table` is.
    role = "class" if node["reftype"] == "class" else None
    found = env.get_domain("py").find_obj(env, "", None, node["reftarget"], role, searchmode=1)
    found = [entry for _, entry in found if not entry.aliased]
    if len(found) != 1:
        return None
    return make_refnode(app.builder, node["refdoc"], found[0].docname, found[0].node_id, text)


def hide_base_class(app, doctree):
    """Show the methods that the models share as those of a model, and not of their base class."""
    for prefix in doctree.findall(addnodes.desc_addname):
        if prefix.astext() == "SetValuedModel.":
            prefix[:] = [nodes.Text("model.")]


def setup(app):
    app.connect("missing-reference", link_by_name)
    app.connect("doctree-read", hide_base_class)
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
