"""Who issues a document, and to whom."""

import os

from stdnum.eu import eic

from tieline.domain.errors import BadInputError
from tieline.settlement.ledger.billing_records import BilledCompany
from tieline.settlement.ledger.plan_records import MarketTerms
from tieline.settlement.statements.documents import Issuer, Party


def issuer(company: BilledCompany) -> Issuer:
    """The issuer's name and EIC: from `company`, its row in parties.csv, or else from the environment."""
    code = company.eic or os.environ.get("TIELINE_ISSUER_EIC", "").strip().upper()
    if code and not eic.is_valid(code):
        raise BadInputError(f"TIELINE_ISSUER_EIC: {code!r} is not an EIC code: 16 characters, the last one a check.")
    name = company.name or os.environ.get("TIELINE_ISSUER_NAME") or "Settlement desk"
    return Issuer(name=name, eic=eic.compact(code) or None)


def party(market: MarketTerms, name: str) -> Party:
    return Party(area=name, areas=market.areas_of(name), **dict(market.parties[name]))
