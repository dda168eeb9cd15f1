"""Sphinx's settings for `make docs`. It builds from the project's root, so links work as in git."""

import re
from importlib import metadata

project = "bayesepi"
release = metadata.version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.rst", "data/SOURCES.md"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
html_theme = "furo"
html_show_copyright = False


def add_contents(app, name, source):
    """The sidebar lists the pages in the README's table, and then the credits."""
    if name == root_doc:
        pages = re.findall(r"^\| \[.+?\]\((docs/\w+)\.\w+\)", source[0], re.MULTILINE)
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", *pages, "CONTRIBUTING", "data/SOURCES", "```"]
        )


def setup(app):
    app.connect("source-read", add_contents)
