"""Sphinx's configuration. `make docs` builds the manual, and needs no network."""

import subprocess
from importlib.metadata import version as installed_version
from pathlib import Path

from sphinx.util.inspect import TypeAliasForwardRef

DOCS = Path(__file__).parent
DOXYGEN_OUTPUT = DOCS.parent / "build" / "doxygen"

project = "halofly"
release = installed_version(project)
extensions = [
    "myst_parser",
    "breathe",
    "sphinxarg.ext",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
]
html_theme = "furo"
html_show_copyright = False

# Links use the anchors that a repository's viewer gives headings, so they work in both places.
myst_heading_anchors = 3
# Or the two hyphens of a flag in a help text would become a dash.
smartquotes = False

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
# Or NumPy's long definitions would stand for these. It needs `from __future__ import annotations`.
autodoc_type_aliases = {"ArrayLike": "ArrayLike", "NDArray": "NDArray"}
# In a union, Sphinx prints an alias by its repr.
setattr(TypeAliasForwardRef, "__repr__", lambda alias: alias.name)  # noqa: B010
napoleon_use_ivar = True
maximum_signature_line_length = 88

DOXYGEN_OUTPUT.mkdir(parents=True, exist_ok=True)
subprocess.run(["doxygen"], cwd=DOCS, check=True)
breathe_projects = {project: DOXYGEN_OUTPUT / "xml"}
breathe_default_project = project
breathe_domain_by_extension = {"h": "c"}
