"""Finds files in a day's folder that nothing reads, such as those that unzipping or a backup leaves."""

from datetime import date
from pathlib import Path

from tieline.settlement.inputs.declarations import TABLES
from tieline.settlement.inputs.folder import LEFT_BY_PROGRAMS, TABULAR, day_folder, may_mean_cleared, stem_of
from tieline.settlement.inputs.problems import ProblemLog
from tieline.settlement.inputs.reading.names import nearest

_OTHER_DATA = (".zip", ".7z", ".rar", ".gz", ".tar", ".tgz", ".xml", ".json", ".parquet", ".txt")
_KNOWN = {"cleared", *(table.name for table in TABLES)}


def check_nothing_unread(market_dir: Path, day: date) -> tuple[str, ...]:
    """Refuses an unread file that is named like one of Tieline's tables. Returns notes on other unread data."""
    report = ProblemLog()
    folder = market_dir / day_folder(day)
    if (market_dir / "days" / day_folder(day)).is_dir():
        report.problem(
            f"days/{day_folder(day)}", f"is a folder that Tieline does not read; move its files to {day_folder(day)}"
        )
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).parts
        folders = parts[:-1]
        if path.is_dir() or any(LEFT_BY_PROGRAMS.search(part) or part == "__MACOSX" for part in parts):
            continue
        shown = path.relative_to(market_dir).as_posix().encode(errors="replace").decode()
        suffix = path.suffix.lower()
        is_known = nearest(stem_of(path.name), _KNOWN, cutoff=0.85) is not None
        if not folders or (len(folders) == 1 and may_mean_cleared(folders[0])):  # loading reports these folders' tables
            if suffix in _OTHER_DATA and stem_of(path.name) == "cleared":
                report.problem(
                    shown, "is not read; unpack its tables into cleared/, and move it out of the day's folder"
                )
            elif suffix in _OTHER_DATA and not is_known:
                report.note(shown, "is not read")
        elif suffix in (*TABULAR, *_OTHER_DATA) and is_known:
            advice = "move it up into the day's folder or its cleared/, or out of the day's folder"
            report.problem(shown, f"is in a folder that Tieline does not read; {advice}")
        elif suffix in (*TABULAR, *_OTHER_DATA):
            report.note(shown, "is in a folder that Tieline does not read")
    report.raise_problems()
    return report.notes
