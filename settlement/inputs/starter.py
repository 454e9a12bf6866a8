"""The starter market: the paper's three-area example."""

from datetime import date
from pathlib import Path

from tieline import templates
from tieline.settlement.inputs.saving import write_files

STARTER_DAYS = (date(2026, 1, 15), date(2026, 1, 16), date(2026, 1, 17))


def write_starter_market(market_dir: Path) -> None:
    """Write the example into a folder. A file there that differs from the example's is never replaced."""
    source = Path(templates.__file__).parent / "starter"
    files = {path.relative_to(source).as_posix(): path.read_bytes() for path in source.rglob("*.*")}
    write_files(market_dir, files, replace=False)
