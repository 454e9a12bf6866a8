"""`audit replay` for one day or a range, with the periods to solve again, and what it prints."""

import random
import secrets
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from tieline.domain.errors import BadInputError
from tieline.domain.money import format_cents
from tieline.settlement.audit.integrity import open_complete
from tieline.settlement.audit.replay import Replayed, replay_day
from tieline.settlement.audit.solving_again import PartyDifference
from tieline.settlement.base.formats import counted, money
from tieline.settlement.base.workers import Map
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.reporting.page import Page, Table
from tieline.settlement.reporting.progress import progress_bar


@dataclass(frozen=True)
class Solving:
    """What the auditor wants solved again."""

    everything: bool
    sample: int | None
    seed: int | None
    gap: float


@dataclass(frozen=True)
class ReplayedDays:
    days: Sequence[Replayed]
    seed: int | None  # that drew the sample
    sample: Sequence[tuple[date, int]]  # each period's day, and its number from 0

    @property
    def failure(self) -> str | None:
        failed = [str(each.day) for each in self.days if not each.ok]
        return f"{len(failed)} of {counted(len(self.days), 'day')} failed: {', '.join(failed)}." if failed else None

    def sample_document(self) -> dict[str, Any]:
        return {"seed": self.seed, "sample": [{"day": str(day), "period": number + 1} for day, number in self.sample]}

    def document(self) -> dict[str, Any]:
        days = list(map(day_document, self.days))
        return {"ok": self.failure is None, "failure": self.failure, **self.sample_document(), "days": days}

    def page(self) -> Page:
        rows = [[str(each.day), "passed" if each.ok else "FAILED", str(each.periods_solved)] for each in self.days]
        days = Table("Days", ["Day", "Result", "Periods solved again"], rows, text_columns=2)
        flags = [f"{each.day}: {each.failure}" for each in self.days if not each.ok]
        return Page(f"Replay of {self.days[0].day} to {self.days[-1].day}", [days, *self.findings()], flags=flags)

    def findings(self) -> list[Table | str]:
        """Returns what solving again found, as a table or in words."""
        expected: Counter[tuple[str, ...]] = Counter()
        transfers: dict[tuple[str, ...], int] = {}
        for each in (each for day in self.days for each in day.differences):
            key = (str(each.day), each.party, each.currency, str(each.plan_run))
            expected[key] += each.expected_benefit
            if each.transfer is not None:
                transfers[key] = transfers.get(key, 0) + each.transfer
        rows = [
            [*key, money(cents), money(transfers[key]) if key in transfers else ""] for key, cents in expected.items()
        ]
        columns = ["Day", "Party", "Currency", "Plan's run", "Change in expected benefit", "Change in transfer"]
        found: list[Table | str] = []
        if rows:
            note = "A positive change is in the party's favour: it would receive more, or pay less."
            found.append(Table("What the fresh solution would change", columns, rows, note, text_columns=3))
        elif any(day.periods_solved for day in self.days):
            found.append("The fresh proportions, applied to the stored gain, change no party's amount by a cent.")
        if self.sample:
            found.append(f"The sample was drawn with --seed {self.seed}.")
        return found


def day_document(replayed: Replayed) -> dict[str, Any]:
    return replayed.document() | {
        "day": str(replayed.day),
        "periods_solved": replayed.periods_solved,
        "differences": list(map(_difference_document, replayed.differences)),
    }


def _difference_document(each: PartyDifference) -> dict[str, Any]:
    return {
        "period_start": each.period_start.isoformat(timespec="minutes"),
        "plan_run": each.plan_run,
        "party": each.party,
        "currency": each.currency,
        "expected_benefit": format_cents(each.expected_benefit),
        "transfer": None if each.transfer is None else format_cents(each.transfer),
    }


def replay_days(
    folder: Path, first: date | None, last: date | None, solving: Solving, map_periods: Map = map
) -> ReplayedDays:
    """Replays each planned day of the range. One that fails does not stop the rest."""
    with open_complete(folder) as ledger:
        planned = sorted({date.fromisoformat(day) for _, day in ledger.index(PlanRecord.kind) if day})
        days = [day for day in planned if (first or day) <= day <= (last or day)]
        if not days:
            what = f"for {first}" if first and first == last else "in that range"
            raise BadInputError(f"The ledger holds no plan {what}, so there is nothing to replay.")
        seed = None
        sample = []
        if solving.sample:
            # An operator who knew the seed could cheat wherever the sample will not look.
            seed = secrets.randbelow(10**9) if solving.seed is None else solving.seed
            sample = _draw(ledger, days, solving.sample, seed)
        drawn = defaultdict(set)
        for day, number in sample:
            drawn[day].add(number)
        replayed = []
        with progress_bar("Replaying", len(days)) as update:
            for day in days:
                replayed.append(replay_day(ledger, day, solving.everything or drawn[day], solving.gap, map_periods))
                update(len(replayed))
    return ReplayedDays(replayed, seed, sample)


def _draw(ledger: Ledger, days: Sequence[date], count: int, seed: int) -> list[tuple[date, int]]:
    periods = []
    for day in days:
        try:
            periods += [(day, number) for number in range(ledger.find(PlanRecord, day)[-1].record.period_count)]
        except LedgerError:
            continue  # replaying that day reports it
    return sorted(random.Random(seed).sample(periods, min(count, len(periods))))
