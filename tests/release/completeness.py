"""Finds what a release can store and its fixture lacks: kinds of record, fields, inputs, settings and decisions."""

import csv
import io
import json
import sqlite3
import tomllib
from contextlib import closing
from dataclasses import fields
from pathlib import PurePosixPath
from typing import get_args

from pydantic import BaseModel

from tieline.settlement.inputs.declarations import TABLES
from tieline.settlement.inputs.settings import SETTINGS_FILE, Settings, default_settings
from tieline.settlement.inputs.versions import INPUT_VERSION
from tieline.settlement.ledger.billing_records import DocumentType
from tieline.settlement.ledger.decisions import JOINT_DECISIONS
from tieline.settlement.ledger.records import InputWarningKind
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.ledger.stored import evidence, format_1, format_2
from tieline.settlement.ledger.stored.converters import FORMATS, NEWEST_FORMAT, RECORD_TYPES
from tieline.settlement.ledger.stored.evidence_3 import PartyEvidenceV3, read_evidence

_EVIDENCE = {3: PartyEvidenceV3}  # by the format that brought it
_OLD_MODULES = {module.__name__ for module in (format_1, format_2, evidence)}  # the earlier fixtures stand for these
_IN_THE_LEDGER = ("plan", "settle")  # the tables that others read are only in the folder


def scope():
    """Returns this release's versions, and its lists whose entries name no version. A fixture keeps a copy."""
    return {
        "format": NEWEST_FORMAT,
        "inputs": INPUT_VERSION,
        "setting": [field.name for field in fields(Settings)],
        "warning": list(get_args(InputWarningKind)),
        "proposal": [decision.kind for decision in JOINT_DECISIONS],
        "document": list(get_args(DocumentType)),
    }


def lacking(release_scope, markets):
    """Lists what a release of this scope can store, and none of the markets has."""
    used = {name for market in markets for name in _used(market, _bodies(release_scope["format"]))}
    return sorted(set(_declared(release_scope)) - used)


def _bodies(number):
    """Returns the newest class of each kind of record, up to a format."""
    return {kind: body for each in range(1, number + 1) for kind, body in FORMATS[each].items()}


def _declared(release_scope):
    bodies = _bodies(release_scope["format"])
    yield from (f"record {kind}" for kind in bodies)
    evidence_types = [each for number, each in _EVIDENCE.items() if number <= release_scope["format"]]
    for model in (*bodies.values(), *evidence_types):
        yield from _added_fields(model)
    for table in TABLES:
        if table.since <= release_scope["inputs"]:
            names = [column.name for column in table.columns if column.since <= release_scope["inputs"]]
            if table.series:
                names.append("series")
            yield from (f"column {table.place}/{table.name}.{name}" for name in names)
    for what in ("setting", "warning", "proposal", "document"):
        yield from (f"{what} {name}" for name in release_scope[what])


def _added_fields(annotation):
    """Yields each field that a format since the third declares, in a type and in all that it contains."""
    for inner in get_args(annotation):
        yield from _added_fields(inner)
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        annotation.model_rebuild()
        newer_classes = [base for base in annotation.__mro__ if base.__module__ not in _OLD_MODULES]
        for name, field in annotation.model_fields.items():
            is_added = any(name in vars(base).get("__annotations__", ()) for base in newer_classes)
            if is_added and name != "format":  # evidence has one format, which is its default
                yield f"field {annotation.__name__}.{name}"
            yield from _added_fields(field.annotation)


def _used(market, bodies):
    with closing(sqlite3.connect(market / "ledger.sqlite")) as database:
        records = [json.loads(content) for (content,) in database.execute("SELECT content FROM records")]
    for record in records:
        body = record["body"]
        yield f"record {record['kind']}"
        yield from (f"warning {warning['kind']}" for warning in body.get("warnings", ()))
        if record["kind"] == "proposal":
            yield f"proposal {body['decides']}"
        if record["kind"] == "bill":
            yield f"document {body.get('document_type')}"
        if record["format"] >= 3:
            yield from _filled_fields(bodies[record["kind"]].model_validate(body))

    for _, content in _stored_files(market, "evidence"):
        yield from _filled_fields(read_evidence(content))
    for path, content in _stored_files(market, "plan") | _stored_files(market, "settlement"):
        if path == SETTINGS_FILE:
            yield from _changed_settings(content)
        else:
            yield from _filled_columns(PurePosixPath(path), content)
    for table in TABLES:
        if table.read_by not in _IN_THE_LEDGER:
            for path in market.rglob(f"{table.name}.csv"):
                if path.parent.name != "cleared":
                    yield from _filled_columns(path.relative_to(market), path.read_bytes())


def _stored_files(market, kind):
    with open_ledger(market) as ledger:
        return {file for entry in ledger.find(RECORD_TYPES[kind]) for file in ledger.files(entry.record).items()}


def _filled_fields(value):
    """Yields each field, at any depth, that is not empty, zero or at its default."""
    if isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            inner = getattr(value, name)
            if inner != field.default and not _is_empty(inner):
                yield f"field {type(value).__name__}.{name}"
            yield from _filled_fields(inner)
    elif isinstance(value, dict):
        yield from _filled_fields(list(value.values()))
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _filled_fields(inner)


def _is_empty(value):
    if isinstance(value, dict):
        return all(map(_is_empty, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_empty, value))
    return not value


def _changed_settings(content):
    defaults = default_settings()
    return [f"setting {key}" for key, value in tomllib.loads(content.decode()).items() if value != defaults.get(key)]


def _filled_columns(path, content):
    """Yields each column that has a value in some row. One that is named after a bus or a plant is the series."""
    place = {1: "market", 3: "day", 4: "cleared"}[len(path.parts)]
    [table] = [each for each in TABLES if (each.place, each.name) == (place, path.stem)]
    declared = {column.name for column in table.columns}
    for row in csv.DictReader(io.StringIO(content.decode("latin-1"))):
        for label, cell in row.items():
            if cell:
                yield f"column {place}/{table.name}.{label if label in declared else 'series'}"
