"""Sphinx's settings for the manual. `make docs` builds it."""

import sys
from pathlib import Path

import pgg_abm

sys.path.append(str(Path(__file__).parent))

project = "pgg-abm"
copyright = "the pgg-abm authors"
release = pgg_abm.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_hooks",
]
exclude_patterns = ["_build"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
smartquotes_action = "D"  # Quotes stay straight, so that a reader can copy a name in them.

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
napoleon_use_rtype = False
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

copybutton_exclude = ".gp, .go"
copybutton_selector = "div:not(.highlight-output) > div.highlight > pre"

html_theme = "pydata_sphinx_theme"
html_title = project
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False
html_sidebars = {"index": [], "upgrading": []}
html_theme_options = {"navbar_align": "left", "secondary_sidebar_items": ["page-toc"]}
