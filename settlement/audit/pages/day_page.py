"""A day's own page in a bundle: who pays, and then its findings, decisions, revisions, plans and runs."""

from collections.abc import Iterator, Sequence

from tieline.settlement.audit import period_tables
from tieline.settlement.audit.billing_status import billing_status
from tieline.settlement.audit.bundle import inclusion_path_file, record_path
from tieline.settlement.audit.findings.finding import Finding
from tieline.settlement.audit.page_cells import fairness_text, moment, proof_text, quantity, versions_text
from tieline.settlement.audit.pages.balances import SIGN_NOTE, DayBalances, benefits_table, billing_table
from tieline.settlement.audit.pages.bundled_day import BundledDay
from tieline.settlement.audit.pages.parts import INDEX, FiledPage, decision_tables, filed, own_findings, run_table
from tieline.settlement.base.formats import all_of, money
from tieline.settlement.ledger.plan_records import MarketTerms, NoPlan, PlanRecord, StoredPlan
from tieline.settlement.ledger.records import SettlementWarning
from tieline.settlement.ledger.settlement_records import Evidence, IssuedStatement, SettlementRecord, StoredSettlement
from tieline.settlement.reporting.gain_sources import cause_tables, saving_against_gain
from tieline.settlement.reporting.page import Block, Cell, Link, Table, facts
from tieline.settlement.runs.allocations import share_columns

_FEW_BORDERS = 6


def day_page(day: BundledDay, findings: Sequence[Finding]) -> FiledPage:
    blocks: list[Block] = []
    if day.plans:
        blocks.append(billing_status(day.controls, day.date))
    if day.balances:
        blocks += _balance_tables(day.balances)
    blocks += own_findings(findings)
    for entry in day.bundle.find(NoPlan, day.date):
        blocks.append(facts("The existing market stays", {"Why": entry.record.reason}))
    blocks += decision_tables(day.bundle, day.date, day.timezone)
    for settled in reversed(day.revisions):
        blocks += _revision_tables(day, settled)
    for stored in reversed(day.plans):
        name = f"Proof in run {stored.run}" if stored.plan.proves else f"Plan of run {stored.run}"
        title = ", since ".join([name, *day.fate_of(stored)])
        blocks += [facts(title, _plan_facts(day, stored)), _plan_by_period(day, stored, name)]
    blocks.append(run_table("Runs", day.bundle, day.date, day.timezone))
    return filed(day.link, [INDEX], blocks, day.flags, subtitle=f"All times are those of {day.timezone}.")


def _balance_tables(balances: DayBalances) -> list[Table]:
    heads = [balances.noun.capitalize()]
    total = all_of(balances.noun)
    rows = [([party], balance) for party, balance in balances.by_party.items()]
    return [
        billing_table(f"Who pays and who receives, in {balances.currency}", heads, rows, total),
        benefits_table(f"Benefits, expected and realised, in {balances.currency}", heads, rows, total, [balances]),
    ]


def _revision_tables(day: BundledDay, stored: StoredSettlement) -> Iterator[Table]:
    settlement = stored.settlement
    name = day.revision_name(stored)
    yield facts(name, _revision_facts(day, stored))
    if settlement.annulled:
        return
    plan = day.plan_of(stored)
    market = plan.plan.market
    parties = list(market.parties)
    title = f"{name}: Sums over the periods, in {settlement.currency}"
    yield period_tables.transfer_table(title, settlement.totals, parties, market.noun)
    yield from cause_tables("Where the gain came from", settlement.totals, f"{name}: ")
    rows: list[list[Cell]] = [
        [
            day.period_link(plan, number),
            money(period.amounts.gain) if period.planned else "not planned",
            *(money(period.amounts.transfer[party]) for party in parties),
        ]
        for number, period in enumerate(stored.periods)
    ]
    rows.append(["Day", money(settlement.totals.gain), *(money(settlement.totals.transfer[each]) for each in parties)])
    note = f"The gain is that of all together. Under each name is its transfer. {SIGN_NOTE}"
    yield Table(f"{name}: Transfers by period", ["Period", "Gain", *parties], rows, note, sums=[len(rows) - 1])
    yield from period_tables.surplus_tables(settlement, stored.periods, list(market.areas), f"{name}: ")


def _revision_facts(day: BundledDay, stored: StoredSettlement) -> dict[str, Cell]:
    settlement = stored.settlement
    evidence = day.bundle.find(Evidence, day.date, stored.run)
    statements = [
        link
        for entry in day.bundle.find(IssuedStatement, day.date)
        if entry.record.revision == settlement.revision
        for link in day.files.of(entry.record)
    ]
    return {
        "Annulled" if settlement.annulled else "Settled": moment(settlement.settled_at, day.timezone),
        "Reason": settlement.reason or "",
        "Warnings": _warnings_text(settlement.warnings or ()),
        "Changes": [day.changes_link(settlement.revision)] if settlement.revision > 1 else [],
        "Input files": day.files.of(settlement),
        "Parties' evidence": [link for entry in evidence for link in day.files.of(entry.record)],
        "Statements": statements,
        "About the statements": _about_statements(day, stored) if statements else "",
        "Evidence": _evidence_links(stored, SettlementRecord.kind),
    }


def _about_statements(day: BundledDay, stored: StoredSettlement) -> str:
    """Says what a reader of a revision's statements must know, since a signed one never learns what came later."""
    assert day.newest
    text = "Each says how the day stood when it was issued."
    if stored is not day.newest:
        text += f" Revision {day.newest.settlement.revision} has replaced their amounts."
    return f"{text} {billing_status(day.controls, day.date)}"


def _warnings_text(warnings: Sequence[SettlementWarning]) -> str:
    return " ".join(f"{each.kind}: {each.full_text}" for each in warnings)


def _evidence_links(stored: StoredPlan | StoredSettlement, kind: str) -> list[Link]:
    return [
        Link(f"record {stored.position}", record_path(stored.position, stored.run, kind, stored.day)),
        Link("inclusion path", inclusion_path_file(stored.position)),
    ]


def _plan_facts(day: BundledDay, stored: StoredPlan) -> dict[str, Cell]:
    plan = stored.plan
    fixed = f"{moment(plan.fixed_at, plan.market.timezone)}, {stored.time_source}"
    return {
        "Gate": moment(plan.gate, plan.market.timezone),
        "Fixed": f"{fixed}; late" if plan.late else fixed,
        "Proof": proof_text(plan),
        "Warnings": _warnings_text(plan.warnings),
        "Timestamp failed": (stored.timestamp.error or "") if stored.timestamp else "",
        "Fairness": fairness_text(plan.rules.fairness),
        **_market_facts(plan.market),
        "Rules": versions_text(plan),
        "Method": f"{plan.rules.method}, to a gap of {plan.rules.optimality_gap:g}",
        "Input files": day.files.of(plan),
        "Evidence": _evidence_links(stored, PlanRecord.kind),
    }


def _market_facts(market: MarketTerms) -> dict[str, Cell]:
    parties = "; ".join(f"{party}: {', '.join(market.areas_of(party))}" for party in market.parties)
    return {
        "Congestion rent": market.congestion_rent,
        "Allocation": market.allocation,
        "Open borders": ", ".join(market.open_borders),
        "Flow-based lines": ", ".join(market.flow_based_lines),
        "Lines with hubs": ", ".join(market.lines_with_hubs),
        "max_ram_share": quantity(market.max_ram_share),
        "Reserve shortage price": quantity(market.reserve_shortage_price),
        "Products": "; ".join(f"{each.name}, by {each.cooperation}" for each in market.products),
        "Parties": parties if market.noun == "party" else "",
        "Neighbours": ", ".join(name for name, area in market.areas.items() if area.party is None),
    }


def _plan_by_period(day: BundledDay, stored: StoredPlan, name: str) -> Table:
    plan = stored.plan
    market = plan.market
    shares = [share_columns(period.plan, market) for period in stored.periods]
    unused = []
    if len(shares[0]) > _FEW_BORDERS:
        unused = [border for border in shares[0] if not any(each[border] for each in shares)]
    borders = [border for border in shares[0] if border not in unused]
    rows: list[list[Cell]] = [
        [
            day.period_link(stored, number),
            ", ".join(day.period_flags(stored, number)),
            *(f"{shares[number][border]:.4f}" for border in borders),
            *(money(period.benefit[party]) for party in market.parties),
        ]
        for number, period in enumerate(stored.periods)
    ]
    rows.append(["Day", "", *("" for _ in borders), *(money(plan.expected_benefit[each]) for each in market.parties)])
    columns = ["Period", "Flags", *(f"χ {border}" for border in borders), *(f"β {party}" for party in market.parties)]
    notes = ["χ is the share of a border that is set aside for reserve."]
    if market.products:
        notes.append("It is the sum over the products, and a period's page has each one's.")
    if unused:
        notes.append(f"Nothing is set aside all day on {', '.join(unused)}.")
    notes.append(f"β is a party's part of the saving, in {market.currency}.")
    expected_gain = sum(period.expected_gain_of_members for period in stored.periods)
    notes.append(saving_against_gain(sum(plan.expected_benefit.values()), expected_gain))
    title = f"{name}: χ and benefits by period"
    return Table(title, columns, rows, " ".join(notes).strip(), text_columns=2, sums=[len(rows) - 1])
