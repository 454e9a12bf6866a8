"""`tieline backtest`: expected against realised benefits, from the ledger. Realised sums are of stored cents."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, partial
from itertools import accumulate
from pathlib import Path

from tieline.domain.errors import BadInputError, SolverError
from tieline.domain.money import format_cents
from tieline.domain.planning.no_benefit import Reason
from tieline.settlement.analysis.backtest_report import backtest_warnings
from tieline.settlement.analysis.cash import (
    Books,
    DayResult,
    added_books,
    books_document,
    expected_books,
    realised_books,
    worst_months,
)
from tieline.settlement.analysis.coverage import why_left_out
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.solved_cases import expected_gains
from tieline.settlement.audit.bundle import Bundle
from tieline.settlement.audit.integrity import open_complete
from tieline.settlement.base.workers import Map
from tieline.settlement.controls.standing import Controls
from tieline.settlement.ledger.exceptions import LedgerError
from tieline.settlement.ledger.plan_records import MarketTerms, PlanRecord, StoredPlan
from tieline.settlement.ledger.reading import Ledger
from tieline.settlement.ledger.records import Cents
from tieline.settlement.ledger.settlement_records import StoredSettlement
from tieline.settlement.reporting.flags import warning_documents
from tieline.settlement.reporting.gain_sources import expected_parts_of_gain
from tieline.settlement.reporting.no_benefit_reasons import count_reasons, in_words
from tieline.settlement.reporting.progress import progress_bar
from tieline.settlement.runs.stored_inputs import planned_inputs


@dataclass(frozen=True)
class _SettledDay:
    """What the backtest keeps of a settled day. It is little, so that years of days fit in memory."""

    day: date
    revision: int
    market: MarketTerms
    late: bool
    held: bool
    warnings: list[dict[str, str | None]]
    proven: bool
    periods: int
    not_planned: int
    neighbours_gain: int
    expected: Cents  # benefits, without the neighbours' gain, like the realised ones
    realised: Cents
    periods_lost: Counter[str]
    realised_books: Books
    expected_books: Books | None  # none if the plan was not priced
    not_priced: str | None  # why it could not be
    no_benefit: dict[str, Counter[Reason]]  # only for a party that expected nothing all day

    @property
    def surplus(self) -> int:
        """The realised gain, less the expected one."""
        return sum(self.realised.values()) - sum(self.expected.values())


def backtest_days(market_dir: Path, first: date | None, last: date | None, price_with: Map | None = map) -> Json:
    """Returns the backtest's document. Each settled day in the range counts once, in its newest revision.

    The ledger does not hold the expected cash, so `price_with` prices each plan's scenarios. None leaves that cash out.
    """
    first, last = first or date.min, last or date.max
    if first > last:
        raise BadInputError(f"--from {first} is after --to {last}.")
    days = []
    left_out = {}
    with open_complete(market_dir) as ledger:
        asked = [ledger.manifest.first_day, ledger.manifest.last_day] if isinstance(ledger, Bundle) else []
        known = [day for day in ledger.days() if first <= day <= last]
        controls = Controls(ledger)
        with progress_bar("Days", len(known)) as update:
            for done, day in enumerate(known):
                update(done)
                stored = ledger.settlement(day)
                if stored is None:
                    left_out[day] = "not settled" if ledger.latest(PlanRecord, day) else "no plan"
                elif stored.settlement.annulled:
                    left_out[day] = "annulled"
                else:
                    days.append(_settled_day(controls, stored, price_with))
    if not days:
        raise BadInputError("The ledger has no settled day in that range. Run tieline settle first, or widen it.")
    _require_one_currency(days)
    bundle_ends = [day for day in asked if day and first <= day <= last]
    left_out |= dict.fromkeys(_days_without_records(known, bundle_ends), "no plan")

    balances = list(accumulate(day.surplus for day in days))
    parties = sorted({party for day in days for party in day.realised})
    document = {
        "market": days[-1].market.name,
        "currency": days[-1].market.currency,
        "first_day": days[0].day.isoformat(),
        "last_day": days[-1].day.isoformat(),
        "expected": format_cents(sum(sum(day.expected.values()) for day in days)),
        "realised": format_cents(sum(sum(day.realised.values()) for day in days)),
        "realised_by_neighbours": format_cents(sum(day.neighbours_gain for day in days)),
        "neighbours": sorted({name for day in days for name, area in day.market.areas.items() if not area.party}),
        "areas": {party: _party_document(party, days) for party in parties},
        "buffer": _buffer(days, balances),
        "days": [_day_document(day, balance) for day, balance in zip(days, balances, strict=True)],
        "days_left_out": {day.isoformat(): left_out[day] for day in sorted(left_out)},
    }
    return document | {"warnings": backtest_warnings(document)}


def _days_without_records(known: Sequence[date], bundle_ends: Sequence[date]) -> set[date]:
    """Returns the gaps between the known days, and out to the ends of a bundle's range if those are within a year."""
    ends = [*known, *(day for day in bundle_ends if abs(day - known[0]).days <= 366)]
    first, last = min(ends), max(ends)
    return {first + timedelta(offset) for offset in range((last - first).days + 1)} - set(known)


def _settled_day(controls: Controls, stored: StoredSettlement, price_with: Map | None) -> _SettledDay:
    ledger = controls.ledger
    settlement = stored.settlement
    entry = ledger.latest(PlanRecord, stored.day, settlement.plan_run)
    if entry is None:
        raise LedgerError(f"The plan that {stored.day} was settled on is missing from the ledger.")
    plan = entry.record
    realised = settlement.totals.benefit
    read_plan = cache(partial(ledger.plan_at, entry))  # its periods are slow to read, and not always needed
    books = None
    not_priced = None
    try:
        books = _priced(ledger, read_plan(), price_with) if price_with else None
    except (BadInputError, SolverError) as error:
        not_priced = why_left_out(error)
    at_zero = [party for party, cents in plan.expected_benefit.items() if cents == 0]
    reasons = count_reasons(read_plan().periods) if at_zero else {}
    return _SettledDay(
        day=stored.day,
        revision=settlement.revision,
        market=plan.market,
        late=plan.late,
        held=bool(controls.reasons_to_hold(stored.day)),
        warnings=warning_documents(settlement.warnings),
        proven=plan.unproven_count == 0,
        periods=len(stored.periods),
        not_planned=plan.failed_count,
        neighbours_gain=settlement.totals.gain_in_all_areas - settlement.totals.gain,
        expected=_expected_to_be_paid(plan, read_plan),
        realised=realised,
        periods_lost=Counter(party for each in stored.periods for party in realised if each.amounts.benefit[party] < 0),
        realised_books=added_books(realised_books(each, plan.market) for each in stored.periods),
        expected_books=books,
        not_priced=not_priced,
        no_benefit={party: reasons[party] for party in at_zero},
    )


def _priced(ledger: Ledger, stored: StoredPlan, map_periods: Map) -> Books:
    """Prices a stored plan's scenarios, and returns the books that each party could expect."""
    periods = planned_inputs(ledger, stored).periods
    existing = [each.plan.existing for each in stored.periods]
    coordinated = [each.plan.coordinated for each in stored.periods]
    gains = map_periods(expected_gains, periods, existing, coordinated)
    return added_books(map(expected_books, periods, stored.periods, gains))


def _expected_to_be_paid(plan: PlanRecord, read_plan: Callable[[], StoredPlan]) -> Cents:
    """Returns each party's proportion of the expected gain, which is what its realised benefit compares with.

    The plan's own benefits do not compare with it, as they count the neighbours' gain too.
    """
    if all(area.party for area in plan.market.areas.values()):
        return plan.expected_benefit  # without reading the periods
    return expected_parts_of_gain(read_plan())


def _require_one_currency(days: Sequence[_SettledDay]) -> None:
    for day in days:
        if day.market.currency != days[0].market.currency:
            raise BadInputError(
                f"{days[0].day} was settled in {days[0].market.currency} and {day.day} in {day.market.currency}. "
                "Choose a range with one currency, with --from and --to."
            )


def _party_document(party: str, all_days: Sequence[_SettledDay]) -> Json:
    days = [day for day in all_days if party in day.realised]
    expected_cash = None
    if all(day.expected_books for day in all_days):
        expected_cash = books_document(added_books(day.expected_books or {} for day in days)[party])
    no_benefit_because = None
    if all(party in day.no_benefit for day in days):
        reasons = sum((day.no_benefit[party] for day in days), Counter[Reason]())
        no_benefit_because = in_words(party, reasons, reasons.total())
    expected = sum(day.expected[party] for day in days)
    realised = sum(day.realised[party] for day in days)
    worst = min(days, key=lambda day: day.realised[party])
    results = [DayResult(day.day, day.realised[party], day.realised_books[party]["transfer"]) for day in days]
    return {
        "expected": format_cents(expected),
        "realised": format_cents(realised),
        "difference": format_cents(realised - expected),
        "days": len(days),
        "days_lost": sum(day.realised[party] < 0 for day in days),
        "periods": sum(day.periods for day in days),
        "periods_lost": sum(day.periods_lost[party] for day in days),
        "worst_day": worst.day.isoformat(),
        "worst_day_benefit": format_cents(worst.realised[party]),
        **worst_months(results),
        **books_document(added_books(day.realised_books for day in days)[party]),
        "expected_cash": expected_cash,
        "no_benefit_because": no_benefit_because,
    }


def _buffer(days: Sequence[_SettledDay], balances: Sequence[int]) -> Json:
    """Sizes a fund that takes in each day's realised gain and pays out its expected benefits, once a day."""
    lowest = min(balances)
    peaks = accumulate((max(balance, 0) for balance in balances), max)
    return {
        "needed": format_cents(max(0, -lowest)),
        "lowest_on": days[balances.index(lowest)].day.isoformat() if lowest < 0 else None,
        "needed_from_worst_start": format_cents(max(peak - now for peak, now in zip(peaks, balances, strict=True))),
        "final_balance": format_cents(balances[-1]),
    }


def _day_document(day: _SettledDay, balance: int) -> Json:
    return {
        "day": day.day.isoformat(),
        "revision": day.revision,
        "late": day.late,
        "held": day.held,
        "warnings": day.warnings,
        "proven": day.proven,
        "periods_not_planned": day.not_planned,
        "expected": {party: format_cents(cents) for party, cents in day.expected.items()},
        "realised": {party: format_cents(cents) for party, cents in day.realised.items()},
        "transfer": _transfers(day.realised_books),
        "expected_transfer": _transfers(day.expected_books) if day.expected_books else None,
        "not_priced": day.not_priced,
        "budget_surplus": format_cents(day.surplus),
        "balance": format_cents(balance),
    }


def _transfers(books: Books) -> dict[str, str]:
    return {party: format_cents(entries["transfer"]) for party, entries in books.items()}
