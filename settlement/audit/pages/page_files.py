"""Writing a bundle's pages. Days go in batches, each with one day in memory at a time, and the overview comes last."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from tieline.settlement.audit.bundle import Bundle
from tieline.settlement.audit.findings.day_outline import day_outlines
from tieline.settlement.audit.findings.finding import Finding, by_money
from tieline.settlement.audit.findings.findings_report import with_those_of_the_log
from tieline.settlement.audit.findings.of_a_day import DayFindings
from tieline.settlement.audit.findings.of_forecasts import ForecastGains, favourable_errors
from tieline.settlement.audit.pages.balances import DayBalances
from tieline.settlement.audit.pages.bundled_day import BundledDay
from tieline.settlement.audit.pages.changes_page import ChangesPage
from tieline.settlement.audit.pages.day_page import day_page
from tieline.settlement.audit.pages.influence_page import influence_page
from tieline.settlement.audit.pages.overview import Overview
from tieline.settlement.audit.pages.parts import FiledPage
from tieline.settlement.audit.pages.period_pages import PeriodPages
from tieline.settlement.base.workers import Map
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.terms import StoredMarkets
from tieline.settlement.ledger.records import Run
from tieline.settlement.reporting.html_pages import STYLE_PATH, bundle_html, style_sheet

_BATCH = 16  # days; each batch opens the bundle anew


class _WrittenDay(NamedTuple):
    """What the overview needs to know of a day whose pages are written."""

    day: date
    flags: list[str]
    balances: DayBalances | None
    findings: list[Finding]
    forecast_gains: list[ForecastGains]


def write_pages(bundle: Bundle, map_batches: Map = map, all_influence: bool = False) -> None:
    planned = day_outlines(bundle)
    market = planned[-1].plan.market.name if planned else "Tieline"
    of_log = with_those_of_the_log(bundle, planned, None, None, ()) if bundle.days() else None
    found = list(of_log.findings) if of_log else []
    written = _write_all_days(bundle, market, found, map_batches)
    found += [finding for day in written for finding in day.findings]
    found += favourable_errors([gains for day in written for gains in day.forecast_gains])
    found = by_money(found)
    overview = Overview(
        bundle,
        planned,
        findings=replace(of_log, findings=found) if of_log else None,
        flags={each.day: each.flags for each in written},
        balances=[each.balances for each in written if each.balances],
    )
    _write(bundle.folder, market, overview.pages())
    _write(bundle.folder, market, [influence_page(bundle, planned, found, all_influence, map_batches)])
    (bundle.folder / STYLE_PATH).parent.mkdir(exist_ok=True)
    (bundle.folder / STYLE_PATH).write_bytes(style_sheet().encode())


def _write_all_days(bundle: Bundle, market: str, of_log: Sequence[Finding], map_batches: Map) -> list[_WrittenDay]:
    days = sorted({date.fromisoformat(day) for _, day in bundle.index(Run.kind) if day})
    batches = [days[start : start + _BATCH] for start in range(0, len(days), _BATCH)]
    findings = [[each for each in of_log if each.day in batch] for batch in batches]
    mapping: Map = map_batches if len(batches) > 1 else map  # one batch is not worth starting a worker for
    results = mapping(_write_days, [bundle.folder] * len(batches), [market] * len(batches), batches, findings)
    return [day for batch in results for day in batch]


def _write_days(folder: Path, market: str, days: Sequence[date], of_log: Sequence[Finding]) -> list[_WrittenDay]:
    bundle = Bundle(folder)
    controls = Controls(bundle)
    markets = StoredMarkets(bundle)
    written = []
    for each_date in days:
        day = BundledDay(bundle, controls, each_date)
        own: list[Finding] = []
        gains: list[ForecastGains] = []
        if day.plans:
            plan = day.plan_of(day.newest) if day.newest else day.plans[-1]
            findings = DayFindings(bundle, controls, markets, plan, day.newest)
            own = list(findings)
            gains = findings.forecast_gains()
        _write(folder, market, _pages_of(day, by_money([*own, *(each for each in of_log if each.day == day.date)])))
        for path, content in day.files.safe_copies.items():
            (folder / path).write_bytes(content)
        written.append(_WrittenDay(day.date, day.flags, day.balances, own, gains))
    return written


def _pages_of(day: BundledDay, findings: Sequence[Finding]) -> Iterator[FiledPage]:
    yield day_page(day, findings)
    for plan in day.plans:
        for number in range(len(plan.periods)):
            yield from PeriodPages(day, plan, number).pages(findings)
    for before, after in pairwise(day.revisions):
        yield ChangesPage(day, before, after).page()


def _write(folder: Path, market: str, pages: Iterable[FiledPage]) -> None:
    for path, text in bundle_html(market, pages):
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(text.encode())
