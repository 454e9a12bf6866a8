"""Rules for readable source that no linter checks: plain conditions, and one meaning for each name."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest
from jinja2 import Environment, nodes

ROOT = Path(__file__).parents[1]
STORED_FORMATS = "settlement/ledger/stored/"
TEMPLATE_SUFFIXES = (".j2", ".html", ".xml", ".css")

TRUTH_NAME = re.compile(r"_?(is|are|has|have|was|can|needs)_")
TRUTH_CALLS = {"bool", "any", "all", "isinstance", "startswith", "endswith"}
SEQUENCE_CALLS = {"str", "list", "tuple", "sorted", "join", "format"}
SEQUENCE_TYPE = re.compile(r"(str|list|tuple|Sequence)\b")


@pytest.fixture(scope="module")
def sources():
    """Each source file's syntax tree, by its path."""
    paths = [path for folder in ("domain", "settlement", "flows") for path in sorted((ROOT / folder).rglob("*.py"))]
    assert len(paths) > 100
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes()) for path in paths}


def name_of(node):
    """Returns the last name in `a.b`, `a.b()` or `b`, and an empty text for anything else."""
    if isinstance(node, ast.Call):
        return name_of(node.func)
    if isinstance(node, ast.Attribute):
        return node.attr
    return node.id if isinstance(node, ast.Name) else ""


def is_truth_value(node, known=()):
    match node:
        case ast.Compare() | ast.UnaryOp(op=ast.Not()):
            return True
        case ast.BoolOp(values=values):
            return any(is_truth_value(each, known) for each in values)
        case ast.Call() if name_of(node) in TRUTH_CALLS:
            return True
    return name_of(node) in known or bool(TRUTH_NAME.match(name_of(node)))


def is_sequence(node, known=()):
    match node:
        case ast.Constant(value=str() | bytes()) | ast.JoinedStr() | ast.List() | ast.Tuple() | ast.ListComp():
            return True
        case ast.BinOp(op=ast.Add(), left=left, right=right) | ast.IfExp(body=left, orelse=right):
            return is_sequence(left, known) or is_sequence(right, known)
        case ast.Call() if name_of(node) in SEQUENCE_CALLS:
            return True
    return name_of(node) in known


def names_by_type(tree):
    """Returns the names that a module annotates or assigns as truth values, and those for texts, lists and tuples."""
    truths, sequences = set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.arg(arg=name, annotation=annotation) | ast.FunctionDef(name=name, returns=annotation):
                pass
            case ast.AnnAssign(target=target, annotation=annotation):
                name = name_of(target)
            case ast.Assign(targets=[target], value=value) if name_of(target):
                if is_truth_value(value):
                    truths.add(name_of(target))
                if is_sequence(value):
                    sequences.add(name_of(target))
                continue
            case _:
                continue
        declared = ast.unparse(annotation) if annotation else ""
        if declared == "bool":
            truths.add(name)
        if SEQUENCE_TYPE.match(declared):
            sequences.add(name)
    return truths - {""}, sequences - {""}


def truth_attributes(trees):
    """Returns the fields and properties that are declared `bool` in some class, and are a count in none."""
    declared = defaultdict(set)
    classes = [node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    for member in (member for each in classes for member in each.body):
        match member:
            case ast.AnnAssign(target=ast.Name(id=name), annotation=kind) | ast.FunctionDef(name=name, returns=kind):
                declared[name_of(kind)].add(name)
    return declared["bool"] - declared["int"]


def repetitions_in_python(tree, attributes=frozenset()):
    """Lists the lines on which a text, list or tuple is multiplied by a truth value."""
    products = []
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(op=ast.Mult(), left=a, right=b) | ast.AugAssign(op=ast.Mult(), target=a, value=b):
                products += [(a, b), (b, a)]
    if not products:
        return []
    truths, sequences = names_by_type(tree)
    return [a.lineno for a, b in products if is_sequence(a, sequences) and is_truth_value(b, truths | attributes)]


def is_truth_value_in_template(node):
    match node:
        case nodes.Compare() | nodes.Not() | nodes.Test() | nodes.And() | nodes.Or():
            return True
        case nodes.Name(name=name) | nodes.Getattr(attr=name):
            return bool(TRUTH_NAME.match(name))
    return False


def repetitions_in_template(text):
    """Lists the lines on which anything is multiplied by a truth value, as a template declares no types."""
    products = Environment(extensions=["jinja2.ext.do"]).parse(text).find_all(nodes.Mul)
    return [each.lineno for each in products if any(map(is_truth_value_in_template, (each.left, each.right)))]


def repeated(names_and_paths):
    paths = defaultdict(list)
    for name, path in names_and_paths:
        paths[name].append(path)
    return {name: places for name, places in paths.items() if len(places) > 1}


def test_no_text_list_or_tuple_is_multiplied_by_a_truth_value(sources):
    attributes = truth_attributes(sources.values())
    found = [f"{path}:{line}" for path, tree in sources.items() for line in repetitions_in_python(tree, attributes)]
    assert found == []


def test_nor_is_anything_in_a_template():
    paths = [path for path in sorted((ROOT / "templates").rglob("*")) if path.suffix in TEMPLATE_SUFFIXES]
    assert len(paths) > 2
    assert [f"{path}:{line}" for path in paths for line in repetitions_in_template(path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    ("code", "lines"),
    [
        ('"s" * (count != 1)', [1]),
        ('(count != 1) * f"{noun}s"', [1]),
        ("[row] * (not rows)", [1]),
        ('("a", "b") * bool(rows)', [1]),
        ('", ".join(names) * any(names)', [1]),
        ('("a" + rest) * all(names)', [1]),
        ("[row] * day.is_held", [1]),
        ("[row] * has_rows(table)", [1]),
        ("[row] * (wanted and count > 0)", [1]),
        ('NOTE = "Late."\nflags = NOTE * (count > 0)', [2]),
        ("def flags(note: str, late: bool):\n    return note * late", [2]),
        ("rows = []\nlate = now > gate\nrows *= late", [3]),
        ('"-" * width', []),
        ("[0.0] * len(rows)", []),
        ("prices * (flows > 0)", []),
        ('"s" if count != 1 else ""', []),
    ],
)
def test_the_check_of_python_finds_such_products_and_no_others(code, lines):
    assert repetitions_in_python(ast.parse(code)) == lines


def test_it_knows_a_field_that_another_module_declares():
    attributes = truth_attributes([ast.parse("class Plan:\n    late: bool\n    period_count: int")])
    assert repetitions_in_python(ast.parse('["late"] * plan.late\n[""] * plan.period_count'), attributes) == [1]


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ('{{ "s" * (count != 1) }}', [1]),
        ("<p>\n{% set notes = [note] * (not late) %}", [2]),
        ("{{ (note is defined) * note }}", [1]),
        ("{{ note * day.is_held }}", [1]),
        ("{{ 100 * share }}", []),
        ('{{ "s" if count != 1 }}', []),
    ],
)
def test_the_check_of_templates_finds_such_products_and_no_others(text, lines):
    assert repetitions_in_template(text) == lines


def test_no_two_classes_have_one_name_outside_the_stored_formats(sources):
    classes = [
        (node.name, path)
        for path, tree in sources.items()
        if not path.startswith(STORED_FORMATS)
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    ]
    assert repeated(classes) == {}


def test_no_two_modules_have_one_file_name(sources):
    assert repeated((Path(path).name, path) for path in sources if not path.endswith("__init__.py")) == {}
