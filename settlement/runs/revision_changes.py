"""What a revision changes for each party, and what each has still to pay or receive, in words."""

from tieline.settlement.base.formats import money
from tieline.settlement.reporting.page import Table
from tieline.settlement.runs.revisions import Revision


def change_table(revision: Revision) -> Table:
    """Returns a table of what each party has still to pay or receive, and how that differs from the revision before."""
    settlement = revision.settlement
    billed = revision.billed
    rows = []
    for party, transfer in settlement.totals.transfer.items():
        unbilled = transfer - billed.totals.transfer.get(party, 0) if billed else transfer
        before = transfer - settlement.transfer_change[party]
        rows.append([party, _unbilled_in_words(unbilled), change_in_words(before, transfer)])
    on_invoices = f"revision {billed.revision} is billed" if billed else "nothing is billed for this day yet"
    return Table(
        f"Still to pay or receive ({settlement.currency}); {on_invoices}",
        [revision.noun.capitalize(), "Not yet billed", f"Against revision {settlement.revision - 1}"],
        rows,
        text_columns=3,
    )


def change_in_words(before: int, after: int) -> str:
    """Says how a party's transfer changed. A party that merely pays less is never said to receive.

    >>> change_in_words(-10_000, -8_555)
    'pays 14.45 less'
    """
    if after == before:
        return "no change"
    if before < 0 < after:
        return f"receives {money(after)} instead of paying {money(-before)}"
    if after < 0 < before:
        return f"pays {money(-after)} instead of receiving {money(before)}"
    verb = "pays" if min(before, after) < 0 else "receives"
    return f"{verb} {money(abs(after - before))} {'more' if abs(after) > abs(before) else 'less'}"


def _unbilled_in_words(cents: int) -> str:
    if cents == 0:
        return "nothing"
    return f"{money(cents)} to receive" if cents > 0 else f"{money(-cents)} to pay"
