"""Whose money a surplus is: the grid operator's, or that of its country's producers and consumers."""

from collections.abc import Mapping
from typing import TypeVar

# The operator buys reserve and balancing, so in those two markets it is the consumer.
ACCOUNTS = ("procurement", "congestion_income", "market_parties")

_Amount = TypeVar("_Amount", int, float)


def account_of(market: str, part: str) -> str:
    """Returns the account that one part of a market's surplus goes to.

    >>> account_of("reserve", "consumer_surplus"), account_of("day-ahead", "consumer_surplus")
    ('procurement', 'market_parties')
    """
    if part == "congestion_rent":
        return "congestion_income"
    if part == "consumer_surplus" and market != "day-ahead":
        return "procurement"
    return "market_parties"


def in_accounts(surplus: Mapping[str, Mapping[str, _Amount]]) -> dict[str, _Amount]:
    """Sums a surplus, which is by market and then by part, into the ACCOUNTS."""
    accounts: dict[str, _Amount] = dict.fromkeys(ACCOUNTS, 0)
    for market, parts in surplus.items():
        for part, amount in parts.items():
            accounts[account_of(market, part)] += amount
    return accounts
