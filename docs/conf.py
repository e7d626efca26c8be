"""Builds the manual as a site: sphinx-build -W docs build/manual

The pages are plain Markdown, so whatever only Sphinx understands is added here as they are read.
"""

import inspect
import pkgutil
import re
from pathlib import Path

from docutils import nodes
from math_core import LatexToMathML

import macrofin

project = "macrofin"
release = macrofin.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
source_suffix = {".md": "markdown"}

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False  # as on GitHub, so that "US$ bn" stays text
myst_heading_anchors = 3

default_role = "literal"  # docstrings put code in single backticks
smartquotes = False  # and strings in plain quotes
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"macrofin {release}"
html_show_copyright = False
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]


# Members that classes get from these bases are not listed.
BORROWED = "str, BaseException, Result"


def sidebar(index):
    """A hidden table of contents for each heading of the front page that has a table of pages."""
    for section in index.split("\n## ")[1:]:
        if pages := re.findall(r"^\| \[(.+?)\]\((\S+)\.md\)", section, re.MULTILINE):
            entries = "\n".join(f"{title} <{page}>" for title, page in pages)
            yield f"```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n{entries}\n```"


def topics():
    """Each row of names in interface.md, as its topic and their full names."""
    text = Path(__file__).with_name("interface.md").read_text("utf-8").partition("## Commands")[0]
    for label, names in re.findall(r"^\| \W*([\w. ]+).*? \| (`.*) \|$", text, re.MULTILINE):
        module = label if label.startswith("macrofin.") else "macrofin"
        yield label, [f"{module}.{name}" for name in re.findall(r"`(\w+)`", names)]


def reference():
    """The docstring of every public name, by topic."""
    for label, names in topics():
        yield f"## {label}"
        for name in names:
            found = pkgutil.resolve_name(":".join(name.rsplit(".", 1)))
            if inspect.isclass(found):
                options = f"   :members:\n   :inherited-members: {BORROWED}"
                yield f"```{{eval-rst}}\n.. autoclass:: {name}\n{options}\n```"
            elif not inspect.ismodule(found):
                yield f"```{{eval-rst}}\n.. autofunction:: {name}\n```"


def complete_page(app, page, source):
    """Gives the front page its sidebar, and the reference its entries."""
    if page == "index":
        source[0] += "\n\n".join(["", *sidebar(source[0])])
    elif page == "reference":
        source[0] += "\n\n".join(["", *reference()])


def typeset(translator, node):
    """Writes an equation as MathML, which browsers draw with no script and no network."""
    block = isinstance(node, nodes.math_block)
    math = LatexToMathML().convert_with_local_state(node.astext(), displaystyle=block)
    translator.body.append(f'<div class="equation">{math}</div>' if block else math)
    raise nodes.SkipNode


def setup(app):
    """Sphinx calls this."""
    app.connect("source-read", complete_page)
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
