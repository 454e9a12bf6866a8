"""Checks a market's own templates before anything is signed with them."""

from collections.abc import Iterator
from importlib import resources
from pathlib import Path

from tieline.settlement.inputs.reading.names import suggestion

# A field or file that each template must use, and what is left unsaid without it.
_NEEDED = {
    "statement.j2": [
        ("held_because", "holds, numbers or tax"),
        ("amount_due.j2", "amount left to pay after a revision"),
    ],
    "invoice.j2": [("invoice.number", "holds, numbers or tax"), ("invoice.cancels", "self-billing or cancellation")],
}


def template_notes(market_dir: Path) -> Iterator[str]:
    """Yields a note for each template that is not used, or that lacks something which it must print."""
    folder = market_dir / "templates"
    texts = {path.name: path.read_text(encoding="utf-8", errors="replace") for path in sorted(folder.glob("*.j2"))}
    known = [each.name for each in (resources.files("tieline.templates") / "statements").iterdir()]
    for name, text in texts.items():
        if name not in known and not any(name in other for other in texts.values()):
            yield f"templates/{name} replaces none of Tieline's templates, so it is not used{suggestion(name, known)}."
        elif unsaid := [what for field, what in _NEEDED.get(name, ()) if field not in text]:
            yield f"templates/{name} is from an earlier release, and prints no {unsaid[0]}. Copy it afresh."
