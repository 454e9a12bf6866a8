"""The manual's references for the Python API and the templates, made from the code. See generated.py."""

import inspect
import re

from pydantic import BaseModel

import tieline
from tieline.flows.api.analysis_results import Analysis, Cases
from tieline.settlement.statements import documents
from tieline.settlement.statements.filters import FILTERS

_ANALYSES = (
    tieline.Comparison,
    Cases,
    tieline.WhatIf,
    tieline.Sensitivity,
    tieline.Sweep,
    tieline.Backtest,
    tieline.Study,
)
_HEADINGS = {Analysis: "Every analysis", Cases: "Analyses with cases"}


def api_reference():
    classes = [tieline.Market, tieline.Plan, tieline.Settlement, Analysis, *_ANALYSES]
    errors = [tieline.TielineError, tieline.BadInputError, tieline.InputProblems]
    assert set(tieline.__all__) <= {each.__name__ for each in (*classes, *errors)}
    rows = [f"| `{each.__name__}` | `{each.__base__.__name__}` | {each.__doc__} |" for each in errors]
    return "\n\n".join(
        [*map(_class, classes), "## Errors", "\n".join(["| Error | Is a kind of | Meaning |", "|---|---|---|", *rows])]
    )


def _class(owner):
    parts = [f"## {_HEADINGS.get(owner, owner.__name__)}"]
    if owner is tieline.Market:
        parts.append(f"**`tieline.Market{_signature(owner)}`**")
    parts.append(inspect.getdoc(owner))
    properties, methods = [], []
    for name, member in vars(owner).items():
        if name.startswith("_"):
            continue
        assert inspect.getdoc(member), f"{owner.__name__}.{name} needs a docstring"
        if isinstance(member, property):
            properties.append(f"| `{name}` | {_returned(member.fget)} | {' '.join(inspect.getdoc(member).split())} |")
        else:
            function = getattr(owner, name)
            gives = "" if _returned(function) == "None" else f" → {_returned(function)}"
            prefix = f"{owner.__name__}." * isinstance(member, classmethod)
            methods.append(f"**`{prefix}{name}{_signature(function)}`**{gives}\n\n{inspect.getdoc(function)}")
    if properties:
        parts.append("\n".join(["| Property | Type | Holds |", "|---|---|---|", *properties]))
    return "\n\n".join([*parts, *methods])


def _signature(function, skip=("self",)):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name not in skip]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty)).replace("'", '"')


def _returned(function):
    returned = function.__annotations__["return"]
    name = returned if isinstance(returned, str) else getattr(returned, "__name__", "None")
    return {"Self": "Market"}.get(name, name)


def template_data():
    models = [each for each in vars(documents).values() if inspect.isclass(each) and issubclass(each, BaseModel)]
    models = [each for each in models if each.__module__ == documents.__name__ and not each.__name__.startswith("_")]
    first = [documents.Document, documents.Statement, documents.Invoice]
    names = {each.__name__ for each in models}
    return "\n\n".join(_model(each, names) for each in [*first, *(each for each in models if each not in first)])


def _model(model, names):
    fields = re.findall(r"^    (\w+): ([^=#\n]+?)(?: = \S+)?  # (.+)$", inspect.getsource(model), re.MULTILINE)
    assert [name for name, _, _ in fields] == list(model.__annotations__), f"each field of {model} needs a comment"
    lines = [f"### {model.__name__}", ""]
    base = model.__base__.__name__
    inherited = f"It has the fields of [{base}](#{base.lower()}) too." if base in names else ""
    if words := " ".join(filter(None, (model.__doc__, inherited))):
        lines += [words, ""]
    rows = [f"| `{name}` | {_type(written, names)} | {meaning} |" for name, written, meaning in fields]
    return "\n".join([*lines, "| Field | Type | Meaning |", "|---|---|---|", *rows])


def _type(written, names):
    words = {"str": "text", "int": "integer", "float": "number", "bool": "true or false", "None": "none"}
    words |= {"Cents": "cents", "datetime": "time", "Flag": "flag"} | {
        name: f"[{name}](#{name.lower()})" for name in names
    }
    written = re.sub(r"Literal\[(.*)\]", r"`\1`", written).replace(" | ", " or ")
    written = re.sub(r"dict\[str, (\w+)\]", r"\1 by name", re.sub(r"list\[(\w+)\]", r"list of \1", written))
    return re.sub(r"\w+", lambda word: words.get(word[0], word[0]), written)


def template_filters():
    rows = []
    for name, function in FILTERS.items():
        first = next(iter(inspect.signature(function).parameters))
        arguments = _signature(function, skip=[first]).removesuffix("()")
        rows.append(f"| `{name}{arguments}` | {first} | {inspect.getdoc(function)} |")
    return "\n".join(["| Filter | Takes | Gives |", "|---|---|---|", *rows])
