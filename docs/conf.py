"""Sphinx's settings. Build the site with ``python3 bootstrap.py docs``."""

import eegdx

project = "eegdx"
release = eegdx.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4

autodoc_default_options = {"members": True, "imported-members": True}
autodoc_member_order = "alphabetical"
autodoc_typehints = "none"  # the docstrings give types, with shapes and units
autodoc_inherit_docstrings = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
default_role = "code"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"eegdx {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]
