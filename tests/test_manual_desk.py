"""The desk's pages show the figures and the output that the examples really give."""

from datetime import date
from decimal import Decimal

from tests.support.ledgers import plan, printed_settlement, settle
from tests.support.manual import DOCS, blocks, run_shell
from tests.support.markets import write_zonal_market
from tieline.settlement.billing.closing import preview_month
from tieline.settlement.billing.invoices import close_month
from tieline.settlement.runs.json_documents import plan_document

RUNBOOK = DOCS / "runbook.md"
CORRECTION = RUNBOOK.read_text(encoding="utf-8").split("\n## A correction\n")[1].split("\n## ")[0]
PARTIES = ("North", "Centre", "Coast")
HOUR = 18


def money(amount):
    return f"{abs(Decimal(amount)):,.2f}"


def in_words(amount, received, paid):
    return f"{received if Decimal(amount) > 0 else paid} {money(amount)}"


def row(*cells):
    return f"| {' | '.join(cells)} |"


def test_the_correction_has_the_whole_days_figures(tmp_path):
    """The test of the runbook's commands runs on two hours of the day, and so has other totals."""
    market = write_zonal_market(tmp_path / "zonal")
    proportions = plan_document(plan(market))["periods"][HOUR]["benefit_share"]
    first = printed_settlement(settle(market))["totals"]
    close_month(market, date(2026, 1, 1))
    [mend_the_typo] = [line for line in CORRECTION.splitlines() if line.startswith("sed ")]
    run_shell(mend_the_typo, tmp_path)
    second = printed_settlement(settle(market, reason="A typo"))["totals"]
    february = preview_month(market, date(2026, 2, 1)).billing

    def fall(amount, party):
        return Decimal(first[amount][party]) - Decimal(second[amount][party])

    for party in PARTIES:
        transfers = [in_words(each["transfer"][party], "receives", "pays") for each in (first, second)]
        assert row(party, f"{proportions[party]:.1%}", money(fall("benefit", party)), *transfers) in CORRECTION
        billed_later = in_words(Decimal(february.totals[party]) / 100, "Gets back", "Pays back")
        assert row(party, transfers[1].capitalize(), billed_later) in CORRECTION

    without, with_it = fall("base_cost", "Coast"), fall("coordinated_cost", "Coast")
    assert f"by {money(without)} without cooperation, but by only {money(with_it)} with it" in CORRECTION
    assert f"falls by {money(sum(fall('benefit', party) for party in PARTIES))}" in CORRECTION
    assert {fall(cost, party) for cost in ("base_cost", "coordinated_cost") for party in ("North", "Centre")} == {0}


def test_the_allocations_begin_as_the_page_shows(tmp_path):
    market = write_zonal_market(tmp_path / "baltic", example="baltic")
    [shown] = blocks(DOCS / "own-allocation.md", "text")
    assert (market / "days/2026-01-14/cleared/allocations.csv").read_text().startswith(shown)
