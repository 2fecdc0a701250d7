"""Sphinx settings."""

import statsmodels_incomplete

project = "statsmodels-incomplete"
author = "The statsmodels-incomplete developers"
copyright = f"2026, {author}"
release = statsmodels_incomplete.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = project
