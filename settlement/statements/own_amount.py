"""A party's own check of its statement: its proportion from the coalition values, and its transfer by rule (10)."""

import json
from collections.abc import Iterator, Mapping
from functools import lru_cache
from hashlib import sha256
from math import fsum
from typing import Any

import rfc8785

from tieline.domain.errors import TielineError
from tieline.domain.games.coalitions import coalition_name, parse_coalition
from tieline.domain.games.least_core import nearest_in_least_core
from tieline.domain.markets.results import REGIMES
from tieline.domain.model.rules import Fairness
from tieline.domain.money import SOLVER_NOISE, format_cents, split_cents, to_cents
from tieline.domain.planning.fairness import FROM_CONTRIBUTIONS, coalitions_needed, target_for
from tieline.domain.sharing.benefits import benefit_shares
from tieline.settlement.base.formats import counted, money
from tieline.settlement.ledger.checkpoints import Checkpoint
from tieline.settlement.ledger.proofs import InclusionProof
from tieline.settlement.ledger.settlement_records import Evidence
from tieline.settlement.ledger.stored.evidence import Game, PartyEvidence, PeriodEvidence, evidence_path
from tieline.settlement.ledger.stored.evidence_3 import ClearingV3, read_evidence
from tieline.settlement.statements.documents import EVIDENCE_NAME, EVIDENCE_PROOF_NAME
from tieline.settlement.statements.sheets import Worksheet

Data = dict[str, Any]  # a statement's, as JSON

_PRICE_ROUNDING = 1e-7  # prices are stored to this many places, and surpluses are made from unrounded ones


def attached_evidence(data: Data, attachments: Mapping[str, bytes], settlement_proof: InclusionProof) -> PartyEvidence:
    """The attached evidence, once it is seen to be what the settlement's own run stored for this party."""
    if not {EVIDENCE_NAME, EVIDENCE_PROOF_NAME} <= attachments.keys():
        raise TielineError("The ledger holds evidence for this statement, but it is not attached.")
    proof = InclusionProof.model_validate_json(attachments[EVIDENCE_PROOF_NAME])
    record = proof.proven_entry().record
    party = data["party"]["area"]
    content = rfc8785.dumps(json.loads(attachments[EVIDENCE_NAME]))  # HTML holds it with some letters escaped
    is_of_that_run = Checkpoint.parse(proof.checkpoint) == Checkpoint.parse(settlement_proof.checkpoint)
    if not (
        is_of_that_run
        and isinstance(record, Evidence)
        and record.files.get(evidence_path(party)) == sha256(content).hexdigest()
    ):
        raise TielineError("The attached evidence is not what the ledger holds for this party and revision.")
    return read_evidence(content)


def check_proportions(data: Data, evidence: PartyEvidence) -> str:
    """Raises unless each period's proportions follow from its coalition values. Returns the finding in words."""
    games = [period.game for period in evidence.periods]
    party = evidence.party
    fairness = data["rules"]["fairness"]
    for period, stated in zip(evidence.periods, data["periods"], strict=True):
        game = period.game
        if not _weights_fit(game, fairness):
            raise _fault(period, f"the target's weights are not those of the fairness rule {fairness}")
        if missing := _missing_values(game, fairness):
            raise _fault(period, f"the value of {missing[0]}, on which the proportions rest, is not stated")
        for name, due in _benefits(game.model_dump_json(), json.dumps(fairness)).items():
            if abs(game.expected_benefit[name] - due) > SOLVER_NOISE:
                found = f"{game.expected_benefit[name]:,.2f}, but the coalition values give {due:,.2f}"
                raise _fault(period, f"the expected benefit of {name} is stated as {found}")
        if stated["benefit_share"] != game.benefit_share[party]:
            raise _fault(period, f"the statement's proportion of {stated['benefit_share']} is not that of the evidence")
    worked_out = benefit_shares([game.expected_benefit for game in games])
    for period, proportions in zip(evidence.periods, worked_out, strict=True):
        if period.game.benefit_share != proportions.shares:
            found = f"{period.game.benefit_share}, but come to {proportions.shares}"
            raise _fault(period, f"the proportions are stated as {found}")
    values = counted(sum(len(game.coalition_values) for game in games), "coalition value")
    return f"The proportion of {party} in {counted(len(games), 'period')} follows from {values}, by the least core."


def _missing_values(game: Game, fairness: Fairness) -> list[str]:
    """The coalitions whose values the fairness target needs, and the evidence lacks."""
    parties = frozenset(game.benefit_share)
    needed = [parties, *coalitions_needed(parties, fairness)] if game.is_played else []
    return [name for name in map(coalition_name, needed) if name not in game.coalition_values]


def _weights_fit(game: Game, fairness: Fairness) -> bool:
    if fairness == "demand":
        return game.weights is not None
    if fairness == "equal":
        return game.weights == dict.fromkeys(game.benefit_share, 1.0)
    if fairness in FROM_CONTRIBUTIONS:
        return game.weights is None
    return game.weights == fairness


@lru_cache(maxsize=128)  # a day's games are checked for each party, and for both forms, as its statements are signed
def _benefits(game_json: str, fairness_json: str) -> dict[str, float]:
    """The expected benefits that a period's game gives. The arguments are JSON so that they can key the cache."""
    game = Game.model_validate_json(game_json)
    parties = sorted(game.benefit_share)
    if not game.is_played:
        return dict.fromkeys(parties, 0.0)
    values = {parse_coalition(name): value for name, value in game.coalition_values.items()}
    target = target_for(parties, json.loads(fairness_json), game.weights, values)
    return nearest_in_least_core(parties, values, target, nonnegative=True).benefit


def check_transfer(data: Data, evidence: PartyEvidence) -> str:
    """Raises unless each period's amounts follow from the evidence by rule (10). Returns the finding in words."""
    total = 0
    for period, stated in zip(evidence.periods, data["periods"], strict=True):
        _check_payment_for_demand(period, evidence.hours)
        base_cost, coordinated_cost = (-sum(_parts(period.surplus[regime])) for regime in REGIMES)
        benefit = split_cents(period.gain, period.game.benefit_share)[evidence.party]
        final_cost = base_cost - benefit
        transfer = coordinated_cost - final_cost
        due = {
            "base_cost": base_cost,
            "coordinated_cost": coordinated_cost,
            "gain": period.gain,
            "benefit": benefit,
            "final_cost": final_cost,
            "transfer": transfer,
        }
        for name, cents in due.items():
            if stated[name] != format_cents(cents):
                raise _fault(period, f"{name} is stated as {stated[name]}, but rule (10) gives {format_cents(cents)}")
        total += transfer
    return f"Its own surpluses and its proportion of the gain give a transfer of {format_cents(total)}, by rule (10)."


def _parts(surplus: Mapping[str, Mapping[str, Mapping[str, int]]]) -> Iterator[int]:
    return (cents for markets in surplus.values() for parts in markets.values() for cents in parts.values())


def _check_payment_for_demand(period: PeriodEvidence, hours: float) -> None:
    """Raises unless what the party's consumers pay day-ahead is price times demand.

    That is the one surplus which follows from prices and quantities alone. The others need the party's offers.
    """
    for regime, clearing in period.clearing.items():
        demand = list(period.demand_mw.items())
        unfilled_value = 0.0
        if isinstance(clearing, ClearingV3):
            demand += clearing.bought_mw.items()
            unfilled_value = fsum(clearing.unfilled_value.values())
        paid = hours * (fsum(clearing.day_ahead_price.get(bus, 0.0) * mw for bus, mw in demand) + unfilled_value)
        areas = period.surplus[regime].values()
        stated = -sum(markets["day-ahead"]["consumer_surplus"] for markets in areas)
        # Each area's surplus and their total are rounded to a cent.
        allowed = len(areas) + 1 + to_cents(_PRICE_ROUNDING * fsum(abs(mw) for _, mw in demand))
        if abs(stated - to_cents(paid)) > allowed:
            found = f"{format_cents(stated)}, but price times demand is {paid:.2f}"
            raise _fault(period, f"what its consumers pay day-ahead in the {regime} markets is stated as {found}")


def taken_on_trust(data: Data, evidence: PartyEvidence | None) -> list[str]:
    """What `verify` cannot check in a document, in words."""
    if data["kind"] == "invoice":
        return [
            "Each day's transfer. Check the day's statement for that.",
            "That it has not been cancelled since. The issuer can say.",
        ]
    found = [] if data.get("annulled") else _trusted_in_the_amount(data, evidence)
    if data.get("billed_revision"):
        found.append("What was invoiced before, and so what is left to bill. Compare it with your invoices.")
    return found


def _trusted_in_the_amount(data: Data, evidence: PartyEvidence | None) -> list[str]:
    if evidence is None:
        return ["The proportion and the costs: the day was settled by a release that kept no evidence for them."]
    doubt = f"{data['currency']} {money(to_cents(fsum(period.game.gap for period in evidence.periods)))}"
    found = [
        "The coalition values, and that no other coalition would do better alone. They rest on everybody's offers, "
        f"and are said to be within {doubt} of the truth, over the whole day. "
        "An auditor checks them with `tieline audit replay --solve`.",
        "Each period's joint gain, which includes the other parties' costs.",
        "The prices and cleared quantities, and the surpluses and rents other than what consumers pay day-ahead.",
        "The metered figures and the demand. `--quantities FILE` writes them as CSV, to compare with your own.",
    ]
    for regime in REGIMES:
        if data[regime]["reported"]:
            found.append(f"The surpluses in the {regime} markets, as the operators reported them.")
    if data["rules"]["fairness"] == "demand":
        found.append("The other parties' demand, which weighs the target.")
    return found


def quantities_sheet(evidence: PartyEvidence) -> Worksheet:
    """The party's own demand and metered figures, as they were used."""
    kinds = ("demand_mw", "metered_output_mw", "metered_imbalance_mw")
    # A period leaves out a quantity that is zero, so the names are gathered over the whole day.
    names = {kind: sorted({name for period in evidence.periods for name in getattr(period, kind)}) for kind in kinds}
    sheet = Worksheet(["period_start", "quantity", "of", "mw"])
    for period in evidence.periods:
        start = period.period_start.isoformat(timespec="minutes")
        for kind in sorted(kinds):
            for name in names[kind]:
                sheet.rows.append([start, kind.removesuffix("_mw"), name, getattr(period, kind).get(name, 0.0)])
    return sheet


def _fault(period: PeriodEvidence, cause: str) -> TielineError:
    return TielineError(f"In the period from {period.period_start.isoformat(timespec='minutes')}, {cause}.")
