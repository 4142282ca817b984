"""Sphinx's settings. The repository is the source folder, so links work there and on the site."""

import re
from pathlib import Path

import nbformat
from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util.docutils import SphinxDirective

import stochmaint

ROOT = Path(__file__).parents[2]

project, release = "stochmaint", stochmaint.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/**", "notebooks/*.ipynb"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"

default_role = "code"
napoleon_use_ivar = True  # An "Attributes" section would describe each field a second time.
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "imported-members": True,
    "exclude-members": "model_config, model_post_init",
}
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", f"stochmaint {release}"
html_static_path, html_css_files = ["style.css"], ["style.css"]
html_math_renderer = "mathml"
html_show_copyright = html_show_sphinx = html_copy_source = False


class Gallery(SphinxDirective):
    """Each notebook's title under its first figure."""

    def run(self):
        cards = []
        for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
            cells = nbformat.read(path, as_version=4).cells
            shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
            figures = [data["image/png"].strip() for data in shown if "image/png" in data]
            thumbnail = "".join(f"![](data:image/png;base64,{png})" for png in figures[:1])
            title = cells[0].source.partition("\n")[0].lstrip("# ")
            cards.append(f"- [{thumbnail}{title}](/notebooks/{path.name})")
        return [
            nodes.container("", *self.parse_text_to_nodes("\n".join(cards)), classes=["gallery"])
        ]


def add_contents(app, name, source):
    """The README stays plain Markdown; the site's navigation is added to it here."""
    if name == root_doc:
        source[0] = source[0].replace("](notebooks/)", "](docs/site/gallery.md)")
        source[0] += (Path(__file__).parent / "contents.txt").read_text("utf-8")
    source[0] = re.sub(r"^```csv\b", "```text", source[0], flags=re.MULTILINE)


def typeset(writer, node):
    """Equations become MathML, so that the site needs no script from elsewhere."""
    if isinstance(node, nodes.math_block):
        writer.body.append(f'<div class="math">{convert(node.astext(), display="block")}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def once(app, what, name, found, skip, options):
    """What the top package exports is described there alone."""
    top = getattr(stochmaint, name, None) if what == "module" else None
    return skip or (top is found and app.env.current_document.autodoc_module != "stochmaint")


def add_front_page(app, error):
    redirect = '<!DOCTYPE html><meta http-equiv="refresh" content="0; url=README.html">'
    (Path(app.outdir) / "index.html").write_text(redirect)


def setup(app):
    app.add_directive("gallery", Gallery)
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
    app.connect("source-read", add_contents)
    app.connect("autodoc-skip-member", once)
    app.connect("build-finished", add_front_page)
