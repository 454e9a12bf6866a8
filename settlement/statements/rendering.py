"""Turns a document into HTML and PDF.

A document's template, such as `statement.j2`, holds its words and tables once. It draws them with the macros of a
layout, of which there is one for HTML and one for Typst. A file of the same name in the market's `templates/` wins.
"""

import json
import re
import traceback
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

import jinja2
import typst
from markupsafe import Markup

from tieline.domain.errors import BadInputError
from tieline.settlement.reporting.charts import column_layout
from tieline.settlement.statements import filters
from tieline.settlement.statements.documents import Document

# Control characters, and those that would turn the text after them around, an amount included.
_HIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class Renderer:
    """Fills the templates, a market's own where it has any, and typesets the PDF."""

    def __init__(self, market_dir: Path) -> None:
        self._overrides = market_dir / "templates"
        typeface = resources.files("font_source_sans_pro") / "files"
        # The machine's own fonts are left out, so that a statement looks the same wherever it is made.
        fonts = typst.Fonts(include_system_fonts=False, font_paths=[str(typeface), str(self._overrides / "fonts")])
        self._typst = typst.Compiler(root=str(self._overrides) if self._overrides.is_dir() else None, font_paths=fonts)
        self._typst_text = _TypstText()
        self._markup, self._source = environments(self._overrides, self._typst_text)

    def html(self, document: Document, attachments: Mapping[str, str]) -> bytes:
        # With `<` escaped, no text in the JSON can end its script element.
        blocks = {name: Markup(text.replace("<", "\\u003c")) for name, text in attachments.items()}
        return self._fill(self._markup, "layout.html.j2", document, blocks).encode()

    def pdf(self, document: Document, attachments: Mapping[str, str]) -> bytes:
        """The PDF, written in PDF/A-3b mode and not yet signed."""
        # A name is frozen in the ledger, so one that the fonts cannot set must not stop the day's statements.
        # Some marks fail only on certain letters, hence the ever wider choice of what to print as its code.
        for is_unprintable in (self._has_no_glyph, _is_mark, lambda letter: True):
            with suppress(typst.TypstError):
                return self._typeset(document, attachments)
            self._typst_text.unprintable.update(filter(is_unprintable, self._typst_text.seen))
        try:
            return self._typeset(document, attachments)
        except typst.TypstError as error:
            raise BadInputError(f"{self._overrides}: the PDF cannot be typeset: {error.message}") from error

    def _typeset(self, document: Document, attachments: Mapping[str, str]) -> bytes:
        names = {name: name for name in attachments}
        pdf = self._typst.compile(
            self._fill(self._source, "layout.typ.j2", document, names).encode(),
            sys_inputs=dict(attachments),
            pdf_standards=["a-3b"],
            pdf_tags=False,
            timestamp=int(document.issued_at.timestamp()),
        )
        assert isinstance(pdf, bytes)
        return pdf

    def _has_no_glyph(self, letter: str) -> bool:
        source = f'#set document(date: auto)\n#text(font: "Source Sans Pro", "\\u{{{ord(letter):x}}}")'
        try:
            self._typst.compile(source.encode(), pdf_standards=["a-3b"], timestamp=0)
        except typst.TypstError:
            return True
        return False

    def _fill(self, environment: jinja2.Environment, layout: str, document: Document, attachments: object) -> str:
        try:
            macros = environment.get_template(layout).make_module({"attachments": attachments, "chart_svg": self._svg})
            return environment.get_template(f"{document.kind}.j2").render({document.kind: document, "layout": macros})
        except jinja2.TemplateSyntaxError as error:
            raise BadInputError(f"{error.filename}, line {error.lineno}: {error.message}") from error
        except Exception as error:  # a user's template can call anything wrongly
            frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename.endswith(".j2")]
            own = [each for each in frames if Path(each.filename).is_relative_to(self._overrides)]
            if not own and not isinstance(error, jinja2.TemplateError | TypeError | UnicodeDecodeError):
                raise
            place = f"{own[-1].filename}, line {own[-1].lineno}" if own else self._overrides
            raise BadInputError(f"{place}: a template cannot be filled: {error}") from error

    def _svg(self, chart: object) -> str:
        return self._markup.get_template("chart.svg.j2").render(chart=chart)


class _CompiledTemplates(jinja2.BytecodeCache):
    """Keeps compiled templates in memory, as compiling takes longer than filling. Jinja notices a changed source."""

    def __init__(self) -> None:
        self._by_key: dict[str, bytes] = {}

    def load_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        bucket.bytecode_from_string(self._by_key.get(bucket.key, b""))

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        self._by_key[bucket.key] = bucket.bytecode_to_string()


# One for each language, since a template's constants are written in it as it is compiled.
_AS_HTML, _AS_TYPST = _CompiledTemplates(), _CompiledTemplates()


def environments(overrides: Path, typst_text: "_TypstText") -> tuple[jinja2.Environment, jinja2.Environment]:
    """The Jinja environments for HTML and for Typst."""
    markup = _environment(overrides, lambda value: _visible(value) if type(value) is str else value, _AS_HTML)
    return markup, _environment(overrides, typst_text.literal, _AS_TYPST)


def _environment(
    overrides: Path, finalize: Callable[[object], object], compiled: _CompiledTemplates
) -> jinja2.Environment:
    loaders = [jinja2.FileSystemLoader(overrides), jinja2.PackageLoader("tieline.templates", "statements")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        finalize=finalize,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        extensions=["jinja2.ext.do"],
        bytecode_cache=compiled,
    )
    environment.filters.update({name: _refusing_undefined(each) for name, each in filters.FILTERS.items()})
    environment.globals["bar_chart"] = column_layout
    return environment


def _refusing_undefined(function: Callable[..., object]) -> Callable[..., object]:
    """Wraps a filter so that a misspelt field raises an error that names it, before the filter trips over it."""

    def checked(value: object, *arguments: object, **options: object) -> object:
        if isinstance(value, jinja2.Undefined):
            str(value)  # raises
        return function(value, *arguments, **options)

    return checked


@dataclass
class _TypstText:
    """Writes every value as a Typst literal, so that nobody's text is ever read as markup or code."""

    seen: set[str] = field(default_factory=set)  # the letters beyond ASCII
    unprintable: set[str] = field(default_factory=set)  # those that no font has, which are printed as their code

    def literal(self, value: object) -> Markup:
        if isinstance(value, Markup):  # a macro's output
            return value
        if isinstance(value, list | tuple):
            return Markup("(" + "".join(f"{self.literal(item)}, " for item in value) + ")")
        if value is None:
            return Markup("none")
        if isinstance(value, bool):
            return Markup(str(value).lower())
        text = _visible(" ".join(str(value).splitlines()))
        if not text.isascii():
            self.seen.update(letter for letter in text if not letter.isascii())
            text = "".join(_code(letter) if letter in self.unprintable else letter for letter in text)
        return Markup(json.dumps(text, ensure_ascii=False))


def _visible(text: str) -> str:
    return _HIDDEN.sub(lambda hidden: _code(hidden[0]), text)


def _code(letter: str) -> str:
    return f"[U+{ord(letter):04X}]"


def _is_mark(letter: str) -> bool:
    return unicodedata.category(letter) in ("Mn", "Mc", "Me", "Cf")
