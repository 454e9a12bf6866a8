"""The example markets: the paper's three areas, and invented ones that are zonal, flow-based, or share reserve."""

from datetime import date
from pathlib import Path
from typing import Literal

from tieline import templates
from tieline.settlement.inputs.saving import write_files

STARTER_DAYS = (date(2026, 1, 15), date(2026, 1, 16), date(2026, 1, 17))


ExampleName = Literal["paper", "zonal", "nordic", "baltic"]
_FOLDERS = {"paper": "starter", "zonal": "zonal", "nordic": "nordic", "baltic": "baltic"}


def write_starter_market(market_dir: Path, example: ExampleName = "paper") -> list[str]:
    """Writes an example into a folder, and returns its days. A file there with other content is never replaced."""
    source = Path(templates.__file__).parent / _FOLDERS[example]
    files = {path.relative_to(source).as_posix(): path.read_bytes() for path in source.rglob("*.*")}
    write_files(market_dir, files, replace=False)
    return sorted(path.name for path in source.glob("days/*"))
