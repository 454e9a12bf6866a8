"""A Sphinx extension that fills the site's index, and gives its search page the text to search.

Sphinx's own search ranks whole pages by whether they have a word, and fetches each page for its excerpt, which
browsers forbid for files. So the search page carries the manual's text itself, and search.js ranks it by section.
"""

import re
from collections.abc import Iterator
from typing import Any, TypedDict

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform
from sphinx.util.typing import ExtensionMetadata

_COMMAND = re.compile(r"tieline ([a-z][a-z-]*(?: [a-z][a-z-]*)*)")
_INPUT_FILE = re.compile(r"\w+\.(?:csv|toml)")


class Passage(TypedDict):
    """One possible search result: a section without its subsections, or a table's row that defines something."""

    address: str
    page: str
    heading: str
    is_definition: bool
    paragraphs: list[str]


class AddIndexEntries(SphinxTransform):
    """Indexes the glossary's terms, the commands and the input files. The pages stay plain Markdown."""

    default_priority = 700  # before Sphinx collects the entries

    def apply(self, **_: Any) -> None:
        page = self.env.docname
        for row in _body_rows(self.document):
            first_cell = row[0].astext()
            if page == "glossary":
                self._index_row(row, "term", first_cell.split(", "))
            elif page == "commands" and (command := _COMMAND.match(first_cell)):
                self._index_row(row, "command", [f"{command[1]} (command)"])
        if page == "inputs":
            for section in self.document.findall(nodes.section):
                files = _INPUT_FILE.findall(section[0].astext())
                section.append(_index_node([f"{file} (input file)" for file in files], section["ids"][0]))

    def _index_row(self, row: nodes.row, kind: str, names: list[str]) -> None:
        row["defines"] = ", ".join(names)
        row["ids"].append(nodes.make_id(f"{kind}-{names[0].removesuffix(' (command)')}"))
        row[0].append(_index_node(names, row["ids"][0]))


def _index_node(names: list[str], anchor: str) -> addnodes.index:
    entries = []
    for name in names:
        group = None if name.isascii() else "Symbols"  # in capitals, χ and ε would look like a second X and E
        entries.append(("single", name, anchor, "", group))
    return addnodes.index(entries=entries)


def _body_rows(document: nodes.document) -> list[nodes.row]:
    return [row for body in document.findall(nodes.tbody) for row in body.children]


def _paragraphs(node: nodes.Node) -> Iterator[str]:
    """Yields the text under a node, but not that of passages within it. A table's row is one paragraph."""
    for child in node.children:
        if isinstance(child, nodes.section | nodes.title | nodes.thead | nodes.raw | nodes.Invisible):
            continue
        if isinstance(child, nodes.row):
            if "defines" not in child:
                yield " – ".join(cell.astext().strip() for cell in child.children if cell.astext())
        elif isinstance(child, nodes.TextElement):
            yield " ".join(child.astext().split())
        else:
            yield from _paragraphs(child)


def _passages(app: Sphinx, page: str) -> Iterator[Passage]:
    document = app.env.get_doctree(page)
    for node in document.findall(nodes.Element):
        is_definition = "defines" in node
        if is_definition or isinstance(node, nodes.section):
            paragraphs = list(_paragraphs(node))
            yield Passage(
                address=f"{app.builder.get_target_uri(page)}#{node['ids'][0]}",
                page=app.env.titles[page].astext(),
                heading=node["defines"] if is_definition else node[0].astext(),
                is_definition=is_definition,
                paragraphs=paragraphs[1:] if is_definition else paragraphs,
            )


def _give_passages(app: Sphinx, page: str, _template: str, context: dict[str, Any], _document: object) -> None:
    if page == "search":
        context["passages"] = [passage for name in sorted(app.env.found_docs) for passage in _passages(app, name)]


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_transform(AddIndexEntries)
    app.connect("html-page-context", _give_passages)
    return {"parallel_read_safe": True}
