"""The manual and the reference as one site. From the checkout's root:

    sphinx-build -W -c docs . build/site

The pages are plain Markdown. What only Sphinx understands is added here, as they are read.
"""

import inspect
import pkgutil
import re
import shutil
import subprocess
import sys
from functools import partial
from typing import Any

from sphinx.application import Sphinx

import fsqpfast

project, release = "fsqpfast", fsqpfast.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 3
smartquotes = False
default_role = "py:obj"
toc_object_entries = False
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False

#: The modules that users import from.
PUBLIC = re.compile(r"fsqpfast(\.examples|\.adapters\.\w+)?")
#: A line of reference.md that is only a link to a name's source.
ENTRY = re.compile(r"^\[`([\w.]+)`\]\(\.\./(\S+)\.py\)$", re.MULTILINE)
#: A line of examples.md that is only a link to a script.
SCRIPT = re.compile(r"^\[examples/(\w+)\.py\]\(\S+\)$", re.MULTILINE)


def picture_and_code(app: Sphinx, entry: re.Match[str]) -> str:
    """The script draws its picture straight into the site."""
    name, folder = entry[1], app.outdir / "_pictures"
    folder.mkdir(parents=True, exist_ok=True)
    words = [sys.executable, app.srcdir / "examples" / f"{name}.py", folder / f"{name}.png"]
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
    picture = f'<img src="../_pictures/{name}.png" alt="What examples/{name}.py draws">'
    return f"{picture}\n\n```{{literalinclude}} ../examples/{name}.py\n```"


def docstring_of(entry: re.Match[str]) -> str:
    """A name without a module is a type that users get but do not make, so it has no signature."""
    name, returned = entry[1], "." not in entry[1]
    if returned:
        name = f"{entry[2].replace('/', '.')}.{name}"
    thing = pkgutil.resolve_name(name)
    if inspect.ismodule(thing):
        directive = f"automodule:: {name}"
    elif inspect.isclass(thing):
        methods = [k for k, m in vars(thing).items() if inspect.isfunction(m) and k[0] != "_"]
        directive = f"autoclass:: {name}{'()' * (returned or issubclass(thing, int))}"
        directive += f"\n   :members: {', '.join(methods)}" * bool(methods)
    else:
        directive = f"autofunction:: {name}"
    return f"```{{eval-rst}}\n.. {directive}\n```"


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:  # its table of pages is the site's contents
        rows = re.findall(r"^\| \[(.*?)\]\((docs/\S*)\.md\)", source[0], re.MULTILINE)
        entries = "\n".join(f"{title} <{path}>" for title, path in rows)
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n"
    elif page == "docs/reference":
        source[0] = ENTRY.sub(docstring_of, source[0])
    elif page == "docs/examples":
        source[0] = SCRIPT.sub(partial(picture_and_code, app), source[0])


def link_pages(app: Sphinx, kind: str, name: str, thing: Any, _: Any, lines: list[str]) -> None:
    """Docstrings name a page by its path, which reads well in `help`."""
    lines[:] = [re.sub(r"\b(docs/[\w-]+)\.md", r":doc:`/\1`", line) for line in lines]


def hide_inner_modules(app: Sphinx, domain: str, kind: str, content: Any) -> None:
    """A returned type is shown without its module, which is not public."""
    signature = content.parent[0]
    if (module := signature.get("module")) and not PUBLIC.fullmatch(module):
        signature[:] = [part for part in signature if part.tagname != "desc_addname"]


def copy_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", link_pages)
    app.connect("object-description-transform", hide_inner_modules)
    app.connect("build-finished", copy_front_page)
