"""One thing that a person must do, with the command that does it."""

import shlex
import subprocess
import sys
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal, get_args

from tieline.domain.money import format_cents

# The most urgent first.
Kind = Literal[
    "plan", "share-file", "sign", "release", "settle", "revise", "deliver", "statements", "warning", "missed",
    "approve-month", "close-month", "invoices", "reissue",
]  # fmt: skip


@dataclass(frozen=True)
class ToDo:
    kind: Kind
    text: str
    command: str
    day: date | None = None
    month: str | None = None
    amount: int | None = None  # the cents that change hands
    currency: str | None = None

    @property
    def urgency(self) -> tuple[int, date, str]:
        return get_args(Kind).index(self.kind), self.day or date.min, self.month or ""

    def document(self) -> dict[str, Any]:
        """Returns the task as JSON, whose keys are a public promise."""
        return {
            "kind": self.kind,
            "text": self.text,
            "command": self.command,
            "day": self.day.isoformat() if self.day else None,
            "month": self.month,
            "amount": None if self.amount is None else format_cents(self.amount),
            "currency": self.currency,
        }


def command_line(name: str, market_dir: Path, *options: object, needs_key: bool = False) -> str:
    """Returns a `tieline` command, quoted for this machine's shell so that a name or a reason stays text."""
    folder = f"./{market_dir}" if str(market_dir).startswith("-") else str(market_dir)
    words = ["tieline", *name.split(), folder, *map(str, options)]
    if needs_key:
        words += ["--key", "KEY_FILE"]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
