"""A real log in memory, with only the records that the controls read. A history of a month takes milliseconds."""

from datetime import UTC, date, datetime

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from sqlalchemy import create_engine
from sqlmodel import SQLModel

from tieline.domain.model.rules import PlanningRules
from tieline.settlement.controls.quorum import decide
from tieline.settlement.controls.standing import Controls
from tieline.settlement.inputs.versions import NEWEST
from tieline.settlement.ledger import decisions, plan_records, records, settlement_records
from tieline.settlement.ledger.billing_records import BilledDay, Billing
from tieline.settlement.ledger.checkpoints import VerifierKey, to_base64
from tieline.settlement.ledger.writing import LedgerWriter

DAY = date(2026, 1, 15)
KEYS = {name: Ed25519PrivateKey.from_private_bytes(name.encode() * 32) for name in "ABCDXL"}  # L is the ledger's
APPROVERS = {
    name: decisions.Approver(name=name, public_key=to_base64(key.public_key().public_bytes_raw()))
    for name, key in KEYS.items()
}
_MARKET = plan_records.MarketTerms(
    **dict.fromkeys(("name", "currency", "timezone"), "UTC"),
    **dict.fromkeys(("period_minutes", "value_of_lost_load", "last_resort_price", "reserve_shortage_price"), 60),
    congestion_rent="shadow-price",
    allocation="symmetric",
    open_borders=(),
    parties={},
    areas={},
)
_NOTHING = settlement_records.Amounts(
    **{name: {} for name in settlement_records.Amounts.model_fields} | {"cost_existing": 0, "cost_coordinated": 0}
)


class Minutes:
    """Each method is one run. Approvers are letters, and a decision is signed by each letter of `by` in turn."""

    def __init__(self):
        self._connection = create_engine("sqlite://").connect()
        SQLModel.metadata.create_all(self._connection)
        self.now, self.version, self.revisions = datetime(2026, 2, 2, tzinfo=UTC), 2, 0
        self.add(records.Key(verifier_key=str(VerifierKey.of("log", KEYS["L"])), endorsed=False))

    def writer(self, day=None):
        times = {"started_at": self.now, "stored_at": self.now}
        run = records.Run(command="test", user="", host="", software={}, controls_version=self.version, **times)
        return LedgerWriter(self._connection, run, day, "log", [KEYS["L"]])

    def controls(self, before=None, **options):
        return Controls(self.writer(), before, now=self.now, **options)

    def add(self, record, day=None):
        self.last = self.writer(day).append(record)
        return self.last

    def decide(self, decision, by, day=None, effects=()):
        for signer in by or [None]:
            tally = decide(self.writer(day), decision, KEYS.get(signer), effects)
        return tally

    def said(self, reason="Decided"):
        return {"reason": reason, "made_at": self.now}

    def rulebook(self, approvers="", quorum=1, first_day=date(2026, 1, 1), **settings):
        terms = decisions.Terms(settings={"timezone": "UTC", "gate_closure": "07:30"} | settings, borders={}, areas={})
        named = tuple(APPROVERS[name] for name in approvers)
        return decisions.Rulebook(**self.said(), first_day=first_day, terms=terms, approvers=named, quorum=quorum)

    def agree(self, *arguments, by="", **options):
        return self.decide(self.rulebook(*arguments, **options), by)

    def plan(self, late=False, proves=None, day=DAY):
        counts = {name: 0 for name in plan_records.PlanRecord.model_fields if name.endswith("_count")}
        times = {"gate": self.now, "fixed_at": self.now, "late": late, "proved_at": None}
        made = {"files": {}, "versions": NEWEST, "market": _MARKET, "rules": PlanningRules(), "expected_benefit": {}}
        run = self.writer().run
        self.add(plan_records.PlanRecord(supersedes=None, proves=proves, **counts, **times, **made), day)
        return run

    def revision(self, *warnings, source="actuals"):
        return settlement_records.SettlementRecord(
            files={},
            revision=self.revisions + 1,
            reason=None,
            plan_run=0,
            late=False,
            currency="EUR",
            settled_at=self.now,
            sources={"existing": source},
            period_count=0,
            totals=_NOTHING,
            transfer_change={},
            warnings=[{"kind": kind, "text": "", "at_stake": None, "period": None} for kind in warnings],
        )

    def settle(self, *warnings):
        self.add(self.revision(*warnings), DAY)
        self.revisions += 1

    def hold(self, reason="Disputed", plan_run=None, day=DAY):
        self.add(decisions.Hold(**self.said(reason), plan_run=plan_run), day)

    def approval(self, month=None, figures=None):
        revision = None if month else self.revisions or None
        return decisions.Approval(**self.said(), revision=revision, month=month, figures=figures)

    def approve(self, by="", day=DAY):
        return self.decide(self.approval(), by, day)

    def approve_month(self, by="", figures="1", month="2026-01"):
        return self.decide(self.approval(month, figures), by)

    def annul(self, by=""):
        annulment = decisions.Annulment(**self.said(), revision=self.revisions + 1)
        tally = self.decide(annulment, by, DAY, [self.revision(source="annulled")])
        self.revisions += not tally.missing
        return tally

    def revoke(self, name, by):
        return self.decide(decisions.Revocation(**self.said(), approver=APPROVERS[name]), by)

    def bill(self, month="2026-01", with_the_day=True):
        line = BilledDay(day=DAY, revision=self.revisions, revision_before=None, amount={})
        empty = {"missing_days": (), "held_days": (), "renamed": {}, "totals": {}, "payments": (), "salt": ""}
        self.add(Billing(month=month, currency="EUR", days=(line,) if with_the_day else (), **empty))
