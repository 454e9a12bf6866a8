"""What a revision changes for each party, and what each has still to pay or receive, in words."""

from tieline.settlement.base.formats import money
from tieline.settlement.reporting.page import Table
from tieline.settlement.reporting.transfer_words import change_in_words
from tieline.settlement.runs.revisions import Revision


def change_table(revision: Revision) -> Table:
    """Returns a table of what each party has still to pay or receive, and how that differs from an earlier revision.

    As on the statements, that revision is the billed one if there is one, and otherwise the one before.
    """
    settlement = revision.settlement
    transfers = settlement.totals.transfer
    billed = revision.billed
    if billed and billed.revision < settlement.revision:
        earlier_revision = billed.revision
        earlier = billed.totals.transfer
    else:
        earlier_revision = settlement.revision - 1
        earlier = {party: cents - settlement.transfer_change[party] for party, cents in transfers.items()}
    rows = []
    for party, unbilled in revision.unbilled.items():
        rows.append([party, _unbilled_in_words(unbilled), change_in_words(transfers[party], earlier.get(party, 0))])
    on_invoices = f"revision {billed.revision} is billed" if billed else "nothing is billed for this day yet"
    return Table(
        f"Still to pay or receive ({settlement.currency}); {on_invoices}",
        [revision.noun.capitalize(), "Not yet billed", f"Against revision {earlier_revision}"],
        rows,
        text_columns=3,
    )


def _unbilled_in_words(cents: int) -> str:
    if cents == 0:
        return "nothing"
    return f"{money(cents)} to receive" if cents > 0 else f"{money(-cents)} to pay"
