"""Trying a market's own templates on sample documents, so that a mistake shows before anything must be signed."""

import re
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import jinja2
from jinja2 import nodes
from pydantic import BaseModel

from tieline.domain.errors import BadInputError
from tieline.settlement.inputs.problems import Problem
from tieline.settlement.inputs.reading.names import suggestion
from tieline.settlement.statements.documents import DATA_NAME, Document, Invoice, Statement
from tieline.settlement.statements.rendering import Renderer


def template_problems(market_dir: Path) -> set[Problem]:
    """The mistakes in a market's own templates: those in their text, or else those that filling them shows."""
    paths = sorted((market_dir / "templates").glob("*.j2"))
    samples = [sample(Statement), sample(Invoice)]
    problems = {problem for path in paths for problem in _in_the_text(path, samples)}
    if problems:
        return problems
    renderer = Renderer(market_dir)
    for document in samples:
        try:
            renderer.html(document, {DATA_NAME: "{}"})
            renderer.pdf(document, {DATA_NAME: "{}"})
        except BadInputError as error:
            problems.add(_as_problem(str(error), market_dir, document))
    return problems


def sample(kind: type[Document]) -> Document:
    """A document of the zonal example. Unlike those in a signed file, its amounts are cents."""
    path = resources.files("tieline.templates") / "samples" / f"{kind.__name__.lower()}.json"
    return kind.model_validate_json(path.read_bytes())


def _in_the_text(path: Path, samples: list[Document]) -> Iterator[Problem]:
    """Mistakes of syntax, and misspelt fields of a document, even in a branch that the samples do not take."""
    file = f"templates/{path.name}"
    try:
        tree = jinja2.Environment(extensions=["jinja2.ext.do"]).parse(path.read_text("utf-8", errors="replace"))
    except jinja2.TemplateSyntaxError as error:
        yield Problem(file, (), f"line {error.lineno}: {str(error.message).removesuffix('.')}")
        return
    rebound = {name.name for name in tree.find_all(nodes.Name) if name.ctx != "load"}
    roots = {document.kind: document for document in samples if document.kind not in rebound}
    guards = [each for each in tree.find_all((nodes.Test, nodes.Filter)) if _allows_undefined(each)]
    guarded = {each.attr for guard in guards for each in guard.find_all(nodes.Getattr)}
    for node in tree.find_all(nodes.Getattr):
        owner = _value_of(node.node, roots)
        if isinstance(owner, BaseModel) and not hasattr(owner, node.attr) and node.attr not in guarded:
            hint = suggestion(node.attr, type(owner).model_fields)
            yield Problem(file, (), f"line {node.lineno}: there is no field {node.attr!r}{hint}")


def _allows_undefined(node: nodes.Node) -> bool:
    return getattr(node, "name", None) in ("defined", "undefined", "default", "d")


def _value_of(node: nodes.Node, roots: dict[str, Document]) -> object:
    """The sample's value for a chain such as `statement.totals`. None for any other expression."""
    if isinstance(node, nodes.Name):
        return roots.get(node.name)
    if isinstance(node, nodes.Getattr):
        return getattr(_value_of(node.node, roots), node.attr, None)
    return None


def _as_problem(message: str, market_dir: Path, document: Document) -> Problem:
    """Splits the renderer's message into the file that it names and the cause."""
    rest = message.removeprefix(str(market_dir / "templates")).lstrip("/\\")
    name, cause = re.split(r": |, (?=line )", rest, maxsplit=1)
    return Problem(
        f"templates/{name}".rstrip("/"), (), f"{cause.removesuffix('.')}, when tried on a sample {document.kind}"
    )
