"""How the saving, the gain and its causes relate, in the words and figures that every report uses."""

from tieline.domain.markets.penalties import PENALTIES
from tieline.domain.money import split_cents
from tieline.domain.sharing.causes import CAUSES
from tieline.settlement.base.formats import money
from tieline.settlement.ledger.plan_records import MarketTerms, PlannedPeriod, StoredPlan
from tieline.settlement.ledger.records import Cents
from tieline.settlement.ledger.settlement_records import Amounts
from tieline.settlement.reporting.page import Table

CAUSE_NAMES = {
    "reserve": "Reserve capacity",
    "day_ahead": "Day-ahead energy",
    "balancing": "Balancing energy",
    "lost_load": "Lost load",
    "reserve_shortage": "Reserve shortage",
    "last_resort": "Last resort",
}
ALL_AREAS = "In all areas"
_ALWAYS_SHOWN = ("reserve", "day_ahead", "balancing")


def expected_gain_by_party(period: PlannedPeriod, market: MarketTerms) -> Cents:
    """Returns each party's proportion of the expected gain, which is the figure to set beside its realised benefit.

    With neighbours this is not β: β is a part of the saving, which counts the neighbours' costs too.
    """
    if all(area.party for area in market.areas.values()):
        return period.benefit
    return split_cents(period.expected_gain_of_members, period.benefit_share)


def expected_parts_of_gain(stored: StoredPlan) -> Cents:
    """Returns the benefit that each party can expect from settlement, which leaves the neighbours' costs out."""
    parts = [expected_gain_by_party(period, stored.plan.market) for period in stored.periods]
    return {party: sum(part[party] for part in parts) for party in stored.plan.expected_benefit}


def saving_against_gain(saving: int, expected_gain: int) -> str:
    """Says why the expected gain is not the saving, or nothing if it is.

    >>> saving_against_gain(100_00, 120_00).split(". ")[1]
    "The neighbours were expected to lose 20.00, so the parties' own expected gain is higher: 120.00."
    """
    if expected_gain == saving:
        return ""
    verb, comparison = ("lose", "higher") if expected_gain > saving else ("gain", "lower")
    return (
        f"The saving of {money(saving)} counts all areas. The neighbours were expected to {verb} "
        f"{money(abs(expected_gain - saving))}, so the parties' own expected gain is {comparison}: "
        f"{money(expected_gain)}."
    )


def neighbours_label(*added_to_the_gain: int) -> str:
    """Names the row that leads from all areas' costs to the parties' own, by the sign of its amounts."""
    if all(cents >= 0 for cents in added_to_the_gain) and any(added_to_the_gain):
        return "Plus what the neighbours lose"
    if all(cents <= 0 for cents in added_to_the_gain):
        return "Less what the neighbours gain"
    return "Neighbours' loss (+) or gain (−)"


def cause_tables(title: str, amounts: Amounts, prefix: str = "") -> list[Table]:
    """Returns a table of the gain by cause, where that is known, and one of the neighbours' costs, if there are any."""
    tables = []
    if amounts.gain_by_cause:
        tables.append(_cause_table(f"{prefix}{title}", amounts, amounts.gain_by_cause))
    if amounts.neighbours:
        rows = []
        for area, costs in amounts.neighbours.items():
            before, after = costs["base_cost"], costs["coordinated_cost"]
            rows.append([area, money(before), money(after), money(before - after)])
        columns = ["Neighbour", "Base cost", "Coordinated cost", "Cost avoided"]
        tables.append(Table(f"{prefix}Neighbours, who are never billed", columns, rows))
    return tables


def _cause_table(title: str, amounts: Amounts, causes: Cents) -> Table:
    shown = [cause for cause in CAUSES if cause != "neighbours" and (causes[cause] or cause in _ALWAYS_SHOWN)]
    rows = [[CAUSE_NAMES[cause], money(causes[cause])] for cause in shown]
    sums = []
    if causes["neighbours"]:
        sums.append(len(rows))
        rows.append([ALL_AREAS, money(amounts.gain_in_all_areas)])
        rows.append([neighbours_label(causes["neighbours"]), money(causes["neighbours"])])
    sums.append(len(rows))
    rows.append(["Gain", money(amounts.gain)])
    note = ""
    if any(causes[cause] for cause in PENALTIES):
        note = "Lost load, shortage and the last resort are modelled, at prices that the market's settings give."
    return Table(title, ["Cause", "Cost avoided"], rows, note, sums=sums)
