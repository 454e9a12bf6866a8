"""Writing a bundle's pages. Days go in batches, each with one day in memory at a time, and the overview comes last."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from tieline.settlement.audit.bundle import Bundle
from tieline.settlement.audit.findings.day_outline import day_outlines
from tieline.settlement.audit.findings.finding import Finding, by_money
from tieline.settlement.audit.findings.findings_report import with_those_of_the_log
from tieline.settlement.audit.findings.of_a_day import DayFindings
from tieline.settlement.audit.findings.of_forecasts import ForecastGains, favourable_errors
from tieline.settlement.audit.pages.day_pages import DayPages
from tieline.settlement.audit.pages.influence_page import influence_page
from tieline.settlement.audit.pages.overview import Overview
from tieline.settlement.audit.pages.parts import FiledPage
from tieline.settlement.base.workers import Map
from tieline.settlement.controls.standing import Controls
from tieline.settlement.controls.terms import StoredMarkets
from tieline.settlement.ledger.records import Run
from tieline.settlement.reporting.html_pages import STYLE_PATH, bundle_html, style_sheet

_BATCH = 16  # days; each batch opens the bundle anew

_DayResult = tuple[date, list[str], list[Finding], list[ForecastGains]]  # with its flags, and its own findings


def write_pages(bundle: Bundle, map_batches: Map = map, all_influence: bool = False) -> None:
    planned = day_outlines(bundle)
    market = planned[-1].plan.market.name if planned else "Tieline"
    of_log = with_those_of_the_log(bundle, planned, None, None, ()) if bundle.days() else None
    found = list(of_log.findings) if of_log else []
    days = sorted({date.fromisoformat(day) for _, day in bundle.index(Run.kind) if day})
    jobs = [
        (bundle.folder, market, batch, [each for each in found if each.day in batch])
        for batch in (days[start : start + _BATCH] for start in range(0, len(days), _BATCH))
    ]
    batches = (
        map_batches(_write_days, *zip(*jobs, strict=True)) if len(jobs) > 1 else (_write_days(*job) for job in jobs)
    )
    results = [result for batch in batches for result in batch]
    found += [each for _, _, own, _ in results for each in own]
    found += favourable_errors([each for _, _, _, gains in results for each in gains])
    findings = replace(of_log, findings=by_money(found)) if of_log else None
    _write(
        bundle.folder, market, Overview(bundle, planned, findings, {day: flags for day, flags, *_ in results}).pages()
    )
    _write(bundle.folder, market, [influence_page(bundle, planned, by_money(found), all_influence, map_batches)])
    (bundle.folder / STYLE_PATH).parent.mkdir(exist_ok=True)
    (bundle.folder / STYLE_PATH).write_bytes(style_sheet().encode())


def _write_days(folder: Path, market: str, days: Sequence[date], of_log: Sequence[Finding]) -> list[_DayResult]:
    bundle, results = Bundle(folder), []
    controls, markets = Controls(bundle), StoredMarkets(bundle)
    for day in days:
        pages, own, gains = DayPages(bundle, day), [], []
        if pages.plans:
            settled = pages.revisions[-1] if pages.revisions else None
            plan = pages.plan_of(settled) if settled else pages.plans[-1]
            findings = DayFindings(bundle, controls, markets, plan, settled)
            own, gains = list(findings), findings.forecast_gains()
        _write(folder, market, pages.pages(by_money([*own, *(each for each in of_log if each.day == day)])))
        for path, content in pages.files.safe_copies.items():
            (folder / path).write_bytes(content)
        results.append((day, pages.flags, own, gains))
    return results


def _write(folder: Path, market: str, pages: Iterable[FiledPage]) -> None:
    for path, text in bundle_html(market, pages):
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(text.encode())
