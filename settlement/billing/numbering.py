"""What identifies a document: its type, its number, and the references of its payments."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from typing import Self

from stdnum.iso7064 import mod_97_10

from tieline.settlement.ledger.billing_records import (
    CREDIT_NOTE,
    INVOICE,
    SELF_BILLED_CREDIT_NOTE,
    SELF_BILLED_INVOICE,
    Bill,
    DocumentType,
)

_SHARED_PREFIX = "TL-"  # release 0.2.0 gave it to every market

_CANCELLED_BY: dict[DocumentType, DocumentType] = {
    INVOICE: CREDIT_NOTE,
    CREDIT_NOTE: INVOICE,
    SELF_BILLED_INVOICE: SELF_BILLED_CREDIT_NOTE,
    SELF_BILLED_CREDIT_NOTE: SELF_BILLED_INVOICE,
}


@dataclass(frozen=True)
class NumberSeries:
    """A ledger's document numbers and payment references. Its name is random, so they recur in no other market."""

    ledger_name: str
    prefix: str
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, ledger_name: str, invoice_prefix: str | None, earlier: Sequence[Bill]) -> Self:
        """The series with the market's own prefix, or else the one in use, or else one made from the ledger's name."""
        if invoice_prefix is not None:
            return cls(ledger_name, invoice_prefix)
        if earlier and earlier[-1].number == f"{_SHARED_PREFIX}{earlier[-1].sequence:06d}":
            note = (
                f"The numbers go on from {earlier[-1].number}, and another market of this desk may use the same. "
                "Give each market an invoice_prefix in market.toml."
            )
            return cls(ledger_name, _SHARED_PREFIX, (note,))
        return cls(ledger_name, f"{_SHARED_PREFIX}{sha256(ledger_name.encode()).hexdigest()[:5].upper()}-")

    def number(self, sequence: int) -> str:
        return f"{self.prefix}{sequence:06d}"

    def reference(self, payer_sequence: int, payee_sequence: int) -> str:
        """A reference by ISO 11649: eight digits for the series, and six for each side's bill, or 0 for the issuer."""
        series = int.from_bytes(sha256(f"{self.ledger_name} {self.prefix}".encode()).digest()) % 10**8
        digits = f"{series:08d}{payer_sequence:06d}{payee_sequence:06d}"
        return f"RF{mod_97_10.calc_check_digits(f'{digits}RF')}{digits}"


def document_type(net: int, corrected: Sequence[Bill | None], related: Sequence[Bill]) -> DocumentType:
    """The type of a party's document: an invoice if it pays, and a self-billed one if it receives.

    A document that only gives back earlier ones of either type, in part or whole, is a credit note of that type.
    `corrected` has the document that each line corrects, or None for a line that corrects none.
    `related` has those with their own earlier corrections. No credit note exceeds what is left of them.
    """
    earlier = [bill for bill in corrected if bill]
    if len(earlier) == len(corrected):
        received = sum(bill.net for bill in related if bill.is_self_billed)
        if 0 < -net <= received and all(bill.is_self_billed for bill in earlier):
            return SELF_BILLED_CREDIT_NOTE
        paid = -sum(bill.net for bill in related if _is_invoice_or_its_credit(bill))
        if 0 < net <= paid and all(map(_is_invoice_or_its_credit, earlier)):
            return CREDIT_NOTE
    return SELF_BILLED_INVOICE if net > 0 else INVOICE


def _is_invoice_or_its_credit(bill: Bill) -> bool:
    # A credit note of release 0.2.0 has no type, and followed no invoice.
    return bill.type_code == INVOICE or bill.document_type == CREDIT_NOTE


def cancellation_of(bill: Bill, today: date) -> Bill:
    """The bill that cancels one: every amount is reversed, and nothing is to pay. The caller gives it its number."""
    lines = [line.model_copy(update={"transfer": -line.transfer, "amount": -line.amount}) for line in bill.lines]
    tax = bill.tax_in_currency
    return bill.model_copy(
        update={
            "document_type": _CANCELLED_BY[bill.type_code],
            "cancels": bill.number,
            "replaces": None,
            **dict.fromkeys(("issued_on", "due_on", "dispute_by"), today),
            "lines": tuple(lines),
            "net": -bill.net,
            "vat": -bill.vat,
            "tax_in_currency": tax.model_copy(update={"vat": -tax.vat}) if tax else None,
            "payments": (),
            "missing_days": (),
            "held_days": (),
            "accounts_before": {},
            "salt": secrets.token_hex(16),
        }
    )
