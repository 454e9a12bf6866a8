"""What a ledger leaves in its market folder. These files tell when it is lost, or is not the one that is found."""

from datetime import date
from itertools import chain
from pathlib import Path

from tieline.settlement.ledger.database import DATABASE_URL_VARIABLE
from tieline.settlement.ledger.exceptions import WrongLedgerError

_TRACES = ("keys/ledger-*.pub", "shares/**/checkpoint.txt", "statements/*/r*/*.pdf", "invoices/*/*.pdf")
_DOCUMENTS = (".pdf", ".html", ".p7s")
_RESTORE = (
    f"If the market's ledger is in another database, set {DATABASE_URL_VARIABLE} to it. If it is lost, restore "
    "ledger.sqlite or the database from a backup, as the runbook says under Restore."
)


def first_trace(market_dir: Path) -> Path | None:
    """Returns a file which shows that the market has had a ledger, if there is one."""
    return next(chain.from_iterable(market_dir.glob(pattern) for pattern in _TRACES), None)


def lost_ledger(place: str, trace: Path) -> WrongLedgerError:
    return WrongLedgerError(
        f"There is no ledger in {place}, but this market has had one: it wrote {trace}. A new one was not begun. "
        f"{_RESTORE} To begin a separate ledger, use a folder without keys/, shares/, statements/ and invoices/."
    )


def foreign_file(path: Path) -> WrongLedgerError:
    return WrongLedgerError(
        f"{path} was not written by this ledger, and is never overwritten. It is from another ledger, or from runs "
        f"that this copy lacks. {_RESTORE} If this ledger is the right one, move that file's folder elsewhere."
    )


def require_own_shares(market_dir: Path, origin: str, day: date | None) -> None:
    """Refuses to go on if the share files of the newest day, or of `day`, are from another ledger.

    The former show which ledger the market was last run on, and the latter may be overwritten next.
    """
    paths = sorted(market_dir.glob("shares/**/????-??-??/checkpoint.txt"), key=lambda path: path.parent.name)
    for path in paths:
        if path.parent.name in (paths[-1].parent.name, str(day)):
            named = path.read_bytes().decode(errors="replace").partition("\n")[0].strip()
            if named.startswith("tieline/") and named != origin:
                raise foreign_file(path)


def require_no_documents(folder: Path) -> None:
    """Refuses to go on if there are documents in the folder of a revision or month that is yet to be issued."""
    for path in sorted(folder.rglob("*")):
        if path.suffix in _DOCUMENTS:
            raise foreign_file(path)
