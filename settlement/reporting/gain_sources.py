"""Where a gain came from, in the words that every report uses."""

from tieline.domain.markets.penalties import PENALTIES
from tieline.domain.sharing.causes import CAUSES
from tieline.settlement.base.formats import money
from tieline.settlement.ledger.settlement_records import Amounts
from tieline.settlement.reporting.page import Table

CAUSE_NAMES = {
    "reserve": "Reserve capacity",
    "day_ahead": "Day-ahead energy",
    "balancing": "Balancing energy",
    "lost_load": "Lost load",
    "reserve_shortage": "Reserve shortage",
    "last_resort": "Last resort",
    "neighbours": "Neighbours' part",
}


def cause_tables(title: str, amounts: Amounts) -> list[Table]:
    """The gain by cause where it is known, and the neighbours' costs where there are any."""
    tables = []
    if causes := amounts.gain_by_cause:
        rows = [[CAUSE_NAMES[cause], money(causes[cause])] for cause in CAUSES if causes[cause] or cause in CAUSES[:3]]
        note = ""
        if any(causes[cause] for cause in PENALTIES):
            note = "Lost load, shortage and the last resort are modelled, at prices that the market's settings give."
        rows.append(["Gain", money(amounts.gain)])
        tables.append(Table(title, ["Cause", "Cost avoided"], rows, note, sums=[len(rows) - 1]))
    if amounts.neighbours:
        rows = [
            [
                area,
                *map(
                    money, (each["base_cost"], each["coordinated_cost"], each["base_cost"] - each["coordinated_cost"])
                ),
            ]
            for area, each in amounts.neighbours.items()
        ]
        columns = ["Neighbour", "Base cost", "Coordinated cost", "Cost avoided"]
        tables.append(Table("Neighbours, who are never billed", columns, rows))
    return tables
