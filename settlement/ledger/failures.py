"""Records a run that failed or was refused."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import Literal

from tieline.domain.errors import BadInputError
from tieline.settlement.base.formats import storable
from tieline.settlement.base.patience import Deadline, keeping, seconds_to_spare
from tieline.settlement.ledger.exceptions import RefusedError, WrongLedgerError
from tieline.settlement.ledger.records import Failure
from tieline.settlement.ledger.secrets import describe_error
from tieline.settlement.ledger.unavailable import LedgerOutOfReachError
from tieline.settlement.ledger.writing import utc_now, write_ledger

_LONGEST_MESSAGE = 20_000
_RECORDING_SECONDS = 15  # enough for another run to finish storing


@contextmanager
def recording_failure(market_dir: Path, command: str, day: date | None = None) -> Iterator[None]:
    """Stores a `Failure` for any error in the block, and raises the error again even if that cannot be done.

    Put it around a whole run, once.
    """
    started_at = utc_now()
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(error, LedgerOutOfReachError):  # recording would be the same wait all over again
            raise
        if (market_dir / "market.toml").exists():  # a mistyped folder must not get a ledger
            soon = Deadline(utc_now() + timedelta(seconds=seconds_to_spare(_RECORDING_SECONDS)))
            try:
                with keeping(soon), write_ledger(market_dir, command, day, started_at) as ledger:
                    ledger.append(Failure(outcome=_outcome(error), message=storable_message(describe_error(error))))
            except Exception as second:
                if not isinstance(error, WrongLedgerError):  # it would say the same again
                    error.add_note(f"The failure could not be recorded in the ledger: {second}")
        raise


def storable_message(text: str) -> str:
    return storable(text)[:_LONGEST_MESSAGE]


def _outcome(error: BaseException) -> Literal["bad-input", "refused", "failed"]:
    if isinstance(error, RefusedError):
        return "refused"
    return "bad-input" if isinstance(error, BadInputError) else "failed"
