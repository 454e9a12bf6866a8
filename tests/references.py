"""The manual's references for the input files, the Python API and the templates, made from the code.

generated.py writes them into the pages.
"""

import inspect
import re
from collections import Counter
from typing import NamedTuple

from pydantic import BaseModel

import tieline
from tieline.flows.api.analysis_results import Analysis, Cases
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.declarations import DAY_TABLES, TABLES
from tieline.settlement.inputs.problems import either
from tieline.settlement.statements import documents
from tieline.settlement.statements.filters import FILTERS


def _table(headings, rows):
    lines = ["| " + " | ".join(cells) + " |" for cells in (headings, *rows)]
    lines.insert(1, "|" + "---|" * len(headings))
    return "\n".join(lines)


def _with_type(name, words):
    return f"{name} ({words})" if words else name


# The input files

# A column with one of these meanings gets no row: its name says it all, or "Common columns" in inputs.md does.
_EVIDENT = {"Name", "Period", "Location", "Bus", "Area", "Unit", "Line", "Product", "Default: the first"}
_EVIDENT |= {"Postcode", "Town", "Street and number", "Day of the rate", "One side", "The other side", "Size"}
_EVIDENT |= {"Upward reserve", "Downward reserve", "As in `scenarios.csv`"}


def input_tables(place):
    tables = [table for table in TABLES if table.place == place]
    if place == "cleared":
        tables = [table for table in tables if table.name not in DAY_TABLES]
    return "\n\n".join(map(_input_table, tables))


def _input_table(table):
    heading = f"### `{table.name}.csv`" if table.required else f"### `{table.name}.csv`, optional"
    return "\n\n".join([heading, table.meaning, _described_columns(table)])


def _described_columns(table):
    """Lists a file's columns. It explains those that are not evident, or links to an earlier file that does."""
    names = [f"[{_label(table, each)}]" if each.optional else _label(table, each) for each in _columns(table)]
    listing = f"Columns: {', '.join(names)}"
    rows = _explained_columns(table)
    if not rows:
        return f"{listing}."
    if len(rows) == 1:
        [(label, meaning)] = rows
        if table.series:
            return f"{listing} ({_values(table.series)}). {meaning}."
        return f"{listing}.\n\n{label}: {meaning}."
    first = next(each for each in TABLES if set(rows) <= set(_explained_columns(each)))
    if first is table:
        return f"{listing}.\n\n{_table(('Column', 'Meaning'), rows)}"
    anchor = f"{first.name}csv" if first.required else f"{first.name}csv-optional"
    whose = "the market's " if first.name == table.name else ""
    return f"{listing}. See {whose}[`{first.name}.csv`](#{anchor})."


def _columns(table):
    return [*table.columns, table.series] if table.series else table.columns


def _label(table, column):
    return column.name if column is table.series else f"`{column.name}`"


def _explained_columns(table):
    columns = [column for column in _columns(table) if column.meaning not in _EVIDENT]
    return [(_with_type(_label(table, column), _values(column)), column.meaning) for column in columns]


def _values(column):
    """Says what a column may hold, beyond what its name shows and what inputs.md says of every column."""
    if column.among:
        return either([f"`{choice}`" for choice in column.among])
    if column.allowed is None:
        return ""
    words = []
    if column.unit and not column.name.endswith("mw"):
        words.append(column.unit)
    if column.allowed.of_size:
        words.append("not 0")
    elif column.allowed.most <= limits.PTDF:
        words.append(f"{column.allowed.least:g} to {column.allowed.most:g}")
    elif column.allowed.least < 0:
        words.append("any sign")
    return ", ".join(words)


# The Python API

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
    rows = [(f"`{each.__name__}`", f"`{each.__base__.__name__}`", each.__doc__) for each in errors]
    return "\n\n".join([*map(_class, classes), "## Errors", _table(("Error", "Base", "Meaning"), rows)])


def _class(owner):
    parts = [f"## {_HEADINGS.get(owner, owner.__name__)}"]
    if owner is tieline.Market:
        parts.append(f"**`tieline.Market{_signature(owner)}`**")
    parts.append(inspect.getdoc(owner))
    properties = []
    methods = []
    for name, member in vars(owner).items():
        if name.startswith("_"):
            continue
        assert inspect.getdoc(member), f"{owner.__name__}.{name} needs a docstring"
        if isinstance(member, property):
            properties.append(_property(name, member))
        else:
            methods.append(_method(owner, name))
    if properties:
        parts.append(_table(("Property", "Holds"), properties))
    return "\n\n".join([*parts, *methods])


def _property(name, member):
    returned = _returned(member.fget)
    label = f"`{name}`" if returned == "DataFrame" else _with_type(f"`{name}`", returned)
    return label, " ".join(inspect.getdoc(member).split())


def _method(owner, name):
    function = getattr(owner, name)
    call = f"{name}{_signature(function)}"
    if isinstance(vars(owner)[name], classmethod):
        call = f"{owner.__name__}.{call}"
    gives = "" if _returned(function) == "None" else f" → {_returned(function)}"
    return f"**`{call}`**{gives}\n\n{inspect.getdoc(function)}"


def _signature(function, skip=("self",)):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name not in skip]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty)).replace("'", '"')


def _returned(function):
    returned = function.__annotations__["return"]
    name = returned if isinstance(returned, str) else getattr(returned, "__name__", "None")
    return {"Self": "Market"}.get(name, name)


# What templates receive

_MODELS = {
    name: each
    for name, each in vars(documents).items()
    if inspect.isclass(each) and issubclass(each, BaseModel) and each is not BaseModel and not name.startswith("_")
}
_TYPE_WORDS = {"str": "text", "Flag": "text", "int": "integer", "float": "number", "bool": "boolean"}
_TYPE_WORDS |= {"Cents": "cents", "datetime": "time"}
_TYPE_BY_ENDING = {"at": "time", "on": "date", "mw": "number"}  # as templates.md says


class _Field(NamedTuple):
    name: str
    annotation: str
    meaning: str

    @property
    def model(self):
        """The name of the class that the field holds, or holds a list of. None for a plain value."""
        return next((word for word in re.findall(r"\w+", self.annotation) if word in _MODELS), None)


def template_data():
    """Describes every field. A class that only one field holds has no section, and is spelt out below that field."""
    uses = Counter(field.model for name in _MODELS for field in _fields(name))
    first = ["Document", "Statement", "StatementPeriod", "Invoice"]
    sections = [*first, *(name for name in _MODELS if uses[name] != 1 and name not in first)]
    return "\n\n".join(_section(name, sections) for name in sections)


def _fields(name):
    """Returns the fields that a class adds to its base, with the comments that they have in the source."""
    model = _MODELS[name]
    found = re.findall(r"^    (\w+): ([^=#\n]+?)(?: = \S+)?  # (.+)$", inspect.getsource(model), re.MULTILINE)
    fields = [_Field(*each) for each in found]
    assert [field.name for field in fields] == list(model.__annotations__), f"each field of {name} needs a comment"
    return [field for field in fields if field.name not in model.__base__.model_fields]


def _section(name, sections):
    parts = [f"### {name}"]
    base = _MODELS[name].__base__.__name__
    if base in _MODELS:
        parts.append(f"It also has the fields of {_link(base)}.")
    paths = {}  # fields that differ only in where they are nested have one row
    for path, field in _nested_fields(name, sections):
        paths.setdefault(field, []).append(f"`{path}`")
    rows = []
    for field, own_paths in paths.items():
        meaning = "" if field.meaning.lower() == field.name else field.meaning
        rows.append((_with_type(", ".join(own_paths), _type(field, sections)), meaning))
    return "\n\n".join([*parts, _table(("Field", "Meaning"), rows)])


def _nested_fields(name, sections, prefix=""):
    """Yields each field of a class with its path, and below it the fields of a class that has no section."""
    for field in _fields(name):
        yield prefix + field.name, field
        if field.model and field.model not in sections:
            assert _MODELS[field.model].__base__.__name__ not in _MODELS, f"{field.model} needs a section"
            step = "[]." if field.annotation.startswith("list[") else "."
            yield from _nested_fields(field.model, sections, prefix + field.name + step)


def _type(field, sections):
    """Puts a field's type into words. Those that templates.md takes for granted, such as text, are left out."""
    written = field.annotation.removesuffix(" | None")
    is_optional = written != field.annotation
    if choices := re.fullmatch(r"Literal\[(.*)\]", written):
        return either([f"`{choice}`" for choice in choices[1].split(", ")])
    written = re.sub(r"dict\[str, (\w+)\]", r"\1 by name", written.replace(" | ", " or "))
    written = re.sub(r"list\[(\w+)\]", r"\1 list", written)
    if field.model:
        written = written.replace(field.model, _link(field.model) if field.model in sections else "")
    written = re.sub(r"\w+", lambda word: _TYPE_WORDS.get(word[0], word[0]), written).strip()
    if written == _TYPE_BY_ENDING.get(field.name.rpartition("_")[2], "text"):
        written = ""
    return f"optional {written}".strip() if is_optional else written


def _link(name):
    return f"[{name}](#{name.lower()})"


def template_filters():
    rows = []
    for name, function in FILTERS.items():
        first = next(iter(inspect.signature(function).parameters))
        arguments = _signature(function, skip=[first]).removesuffix("()")
        gives = re.sub(r"(?i).*such as ", "", inspect.getdoc(function))
        rows.append((f"`{name}{arguments}`", first, gives.removesuffix(".")))
    return _table(("Filter", "Takes", "Gives, for example"), rows)
