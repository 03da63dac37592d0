"""The Sphinx extension of the manual: its contents, its gallery and its equations.

The pages are plain Markdown that a git host can show. What only Sphinx reads is added here.
"""

import re
import shutil
from pathlib import Path

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_TABLE = re.compile(r"^\| (.+?) \|.*\n\|[-|]+\n((?:\|.*\n)+)", re.MULTILINE)
_PAGE_LINK = re.compile(r"\]\(([^)#]+)\.(?:md|ipynb)\)")
_PICTURE = re.compile(r"!\[(.*?)\]\((.+?)\)")


def toctrees(readme: str) -> str:
    """A toctree for each of the README's tables of pages, with its first heading as the caption."""
    tables = _TABLE.findall(readme.partition("\n## Manual\n")[2])
    return "".join(
        _toctree(_PAGE_LINK.findall(rows), f":caption: {caption}") for caption, rows in tables
    )


def gallery(demos: Path) -> str:
    """A card and a toctree entry for each demo that has a README, those with a picture first."""
    pages = {
        page.parent.name: page.read_text(encoding="utf-8")
        for page in sorted(demos.glob("*/README.md"))
    }
    names = sorted(pages, key=lambda name: not _PICTURE.search(pages[name]))
    cards = "".join(_card(name, pages[name]) for name in names)
    entries = [f"{name}/README" for name in names]
    return f"\n````{{container}} gallery\n{cards}````\n{_toctree(entries)}"


def _toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", *options, "", *pages, "```", ""])


def _card(name: str, page: str) -> str:
    """A demo's title, its first picture, and its first paragraph without the links."""
    title, opening, *_ = page.split("\n\n")
    parts = [f"**[{title.removeprefix('# ')}]({name}/README.md)**"]
    if picture := _PICTURE.search(page):
        parts.append(f"[![{picture[1]}]({name}/{picture[2]})]({name}/README.md)")
    parts += [re.sub(r"!?\[([^]]*)\]\([^)]*\)", r"\1", opening), f"`demos/{name}`"]
    return "\n\n".join(["```{container} card", *parts, "```\n"])


def _complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        source[0] += toctrees(source[0])
    elif name == "demos/README":
        source[0] += gallery(app.srcdir / "demos")


def _write_mathml(writer: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    """Browsers draw MathML themselves, so the site needs no script from a network."""
    try:
        writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    except MathError as error:
        logging.getLogger(__name__).warning("%s", error, location=node)
    raise nodes.SkipNode


def _write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> dict[str, bool]:
    """Sphinx's entry point."""
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
    app.connect("source-read", _complete_page)
    app.connect("build-finished", _write_index)
    return {"parallel_read_safe": True}
