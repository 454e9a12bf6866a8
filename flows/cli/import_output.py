"""What the import commands print."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tieline.flows.cli.common import print_json, print_notes
from tieline.flows.cli.import_options import NewMarketOptions, WritingOptions
from tieline.settlement.base.formats import counted
from tieline.settlement.reporting.terminal import printable

if TYPE_CHECKING:
    from tieline.settlement.importing.days.run import Imported
    from tieline.settlement.importing.grids.grid_import import ImportedGrid
    from tieline.settlement.importing.summary import Summary


def print_new_market(imported: "ImportedGrid", folder: Path, options: NewMarketOptions) -> None:
    if options.as_json:
        print_json(asdict(imported))
        return
    counts = ", ".join(f"{part}: {count}" for part, count in imported.counts.items())
    print(f"{'Would make' if options.preview else 'Made'} a market in {folder}. {counts}")
    print("Assumed or dropped:", *(note for note in imported.notes if note not in imported.approximations), sep="\n  ")
    if imported.approximations:
        print("These can change results, and are recorded in market.toml:", *imported.approximations, sep="\n  ")


def print_series_found(summary: "Summary", as_json: bool) -> None:
    if as_json:
        print_json(_document(summary))
    else:
        _print_series(summary)
        print_notes(summary.notes)


def print_imported_days(imported: "Imported", options: WritingOptions) -> None:
    """Prints the files that were written and the series that were read, and then raises if any day was refused."""
    from tieline.settlement.inputs.problems import InputProblems

    if options.as_json:
        print_json(_document(imported))
    else:
        verb = "Would write" if options.preview else "Wrote"
        written = (f"{verb} {file}: {counted(count, 'period')}." for file, count in imported.periods.items())
        print(*imported.notes, *written, "", sep="\n")
        _print_series(imported)
    if imported.refused:
        error = InputProblems(imported.refused)
        error.add_note(f"Only the other days {'would be' if options.preview else 'were'} written.")
        raise error


def _document(summary: "Summary") -> dict[str, Any]:
    series = [asdict(each) | {"start": each.start.isoformat(), "end": each.end.isoformat()} for each in summary.series]
    return asdict(summary) | {"series": series}


def _print_series(summary: "Summary") -> None:
    from tieline.settlement.importing.summary import table_of

    for line in table_of(summary.series, summary.skipped):
        print(printable(line))
