"""Reads the fields of a MATPOWER case from a .m or a .mat file. A .m file is a program, but is never run."""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted
from tieline.settlement.inputs.reading.text import decode

TABLES = ("bus", "gen", "branch", "dcline", "gencost")

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|Inf|NaN)", re.ASCII | re.IGNORECASE)
_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"[^"\n]*"|[%#].*""")
_ASSIGNMENT = re.compile(r"mpc((?:\.\w+)+)\s*(\(.*?\)|\{.*?\})?\s*([-+*/]?=)(?!=)\s*(.*)", re.DOTALL)
_HARMLESS = re.compile(
    r"function\b.*|end(function)?|define_constants|\[[\w\s,.]*\]\s*=\s*idx_\w+|mpc\s*=\s*struct(\(\))?", re.DOTALL
)
_NO_CODE = "and Tieline runs no code; load the case and use savecase first"


@dataclass(frozen=True)
class Field:
    """One field of a case.

    Each row comes with its line in a .m file, or its number in a .mat file. `rows` is None if it is no plain matrix.
    """

    line: int | None
    rows: list[tuple[int, list[float]]] | None

    @property
    def values(self) -> list[float]:
        return [value for _, row in self.rows or () for value in row]


def read_fields(file: str, data: bytes, report: ProblemLog) -> dict[str, Field]:
    """Returns the fields by their names after "mpc.", such as "reserves.cost"."""
    if data.startswith(b"MATLAB ") and b"MAT-file" in data[:30]:
        return _binary_fields(data)
    return _written_fields(file, decode(data, "latin-1")[0], report)  # only comments have other letters


def _written_fields(file: str, text: str, report: ProblemLog) -> dict[str, Field]:
    """Returns the fields that a .m file assigns, and refuses any statement that may change the case otherwise."""
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", lambda block: "\n" * block[0].count("\n"), text)
    text = _TEXT_OR_COMMENT.sub(lambda found: "" if found[0][0] in "%#" else '""', text)
    if not re.search(r"\bmpc\.bus\s*=", text):
        raise Unreadable("has no mpc.bus, so it is not a MATPOWER case of version 2")
    fields: dict[str, Field] = {}
    for line, statement in _statements(text):
        if statement == "return" or (fields and statement.startswith("function")):
            break  # nothing after it runs, unless a statement calls it
        if assigned := _ASSIGNMENT.fullmatch(statement):
            path, index, operator, value = assigned.groups()
            name = path.removeprefix(".")
            first_line = line + statement.count("\n", 0, assigned.start(4))
            is_plain = not index and operator == "=" and re.fullmatch(r"\[[^\[\]]*\]", value)
            if name in TABLES and not is_plain:
                if value.startswith("[") and not index:
                    raise Unreadable(f"mpc.{name} does not end in a plain ];", line)
                raise Unreadable(f"a statement changes mpc.{name}, {_NO_CODE}", line)
            if name in TABLES and name in fields:
                raise Unreadable(f"mpc.{name} is set twice", line)
            fields[name] = Field(line, None if index or operator != "=" else _matrix(name, value, first_line))
        elif re.match(r"(?!mpc\b)\w+\s*=(?!=)", statement) and not re.search(r"\b(eval\w*|load|run)\b", statement):
            report.note(file, "passed over a statement that sets no field of mpc", [line])
        elif not _HARMLESS.fullmatch(statement) or (fields and statement.startswith("mpc")):
            raise Unreadable(f"the statement {quoted(statement)} may change the case, {_NO_CODE}", line)
    return fields


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yields each statement with the number of its first line."""
    depth = 0
    start = 0
    line = 1
    for mark in re.finditer(r"\.\.\..*\n|[\[\](){};,\n]|\Z", text):
        if mark[0] in ("[", "(", "{"):
            depth += 1
        elif mark[0] in ("]", ")", "}"):
            depth -= 1
        if not mark[0] or (depth <= 0 and mark[0] in (";", ",", "\n")):
            if statement := text[start : mark.start()].strip():
                yield line, statement
            line += text.count("\n", start, mark.end())
            start = mark.end()


def _matrix(name: str, value: str, first_line: int) -> list[tuple[int, list[float]]] | None:
    """Returns a matrix's rows, each with its line, or None if the value is no plain matrix.

    A transposed matrix is read only if it is a vector, as its order is then the same.
    """
    body = re.fullmatch(r"\[([^\[\]]*)\](')?|([^\s\[\]]+)", value)
    if body is None:
        return None
    rows = []
    held = ""
    for line, text in enumerate((body[1] or body[3] or "").split("\n"), first_line):
        text, continued, _ = (held + text).partition("...")
        if continued:
            held = f"{text} "
            continue
        held = ""
        for part in text.split(";"):
            cells = part.replace(",", " ").split()
            if odd := next((cell for cell in cells if not _NUMBER.fullmatch(cell)), None):
                if name in TABLES:
                    raise Unreadable(f"{quoted(odd)} in mpc.{name} is not a number", line)
                return None
            if cells:
                rows.append((line, list(map(float, cells))))
    is_a_vector = len(rows) == 1 or all(len(row) == 1 for _, row in rows)
    return rows if is_a_vector or not body[2] else None


def _binary_fields(data: bytes) -> dict[str, Field]:
    from scipy.io import loadmat

    advice = "in MATPOWER, load the case and use savecase to write it as a .m file"
    if data.startswith(b"MATLAB 7.3"):
        raise Unreadable(f"is a MATLAB .mat file of version 7.3, which is not read; {advice}")
    try:
        variables = {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
        fields = dict(_flattened("", variables))
    except Exception as error:  # SciPy raises errors of all kinds for a damaged file
        raise Unreadable(f"is a MATLAB .mat file, but is damaged or cut short; {advice}") from error
    cases = sorted(name.removesuffix("bus") for name in fields if re.fullmatch(r"(\w+\.)?bus", name))
    if len(cases) != 1:
        raise Unreadable(f"is a MATLAB .mat file with {len(cases) or 'no'} MATPOWER cases in it; {advice}")
    return {name.removeprefix(cases[0]): field for name, field in fields.items() if name.startswith(cases[0])}


def _flattened(prefix: str, values: Mapping[str, Any]) -> Iterator[tuple[str, Field]]:
    """Yields the fields of a .mat file's nested structures, under dotted names."""
    for name, value in values.items():
        value = value.toarray() if hasattr(value, "toarray") else value  # a sparse matrix
        if value.dtype.names and value.size == 1:
            yield from _flattened(f"{prefix}{name}.", {inner: value[inner].item() for inner in value.dtype.names})
        elif value.dtype.kind in "fiub" and value.ndim == 2:
            yield prefix + name, Field(None, list(enumerate(value.astype(float).tolist(), 1)) if value.size else [])
        else:
            yield prefix + name, Field(None, None)
