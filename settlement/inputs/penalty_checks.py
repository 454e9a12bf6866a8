"""Compares the penalty prices with the offers. A penalty that is cheaper than an offer would be taken in its place."""

import re
from collections.abc import Mapping

from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.problems import ProblemLog
from tieline.settlement.inputs.settings import SETTINGS_FILE

_THREE_DECIMALS = r"([1-9]\d{0,2})\.(\d{3})(?!\d)"  # such as 3.000, which many people write for three thousand


def check_penalties(day: Day) -> tuple[str, ...]:
    """Refuses a penalty or fairness weight that looks like a slip, and returns notes on other low penalties."""
    report = ProblemLog()
    settings = day.settings
    units = [unit for period in day.periods for unit in period.units if unit.capacity_mw]
    bids = [bid for period in day.periods for bid in period.bids if bid.mw]
    energy = {unit.energy_price for unit in units}
    energy |= {order.energy_price for period in day.periods for order in period.orders if order.side == "sell"}
    balancing = {unit.energy_price for unit in units} | {bid.energy_price for bid in bids if bid.direction == "up"}
    reserve = {offer.price for unit in units for offer in unit.reserve.values() if offer.mw}
    reserve |= {bid.capacity_price for bid in bids if bid.capacity_price is not None}
    text = day.market.settings_text
    for key, price, offers, what, effect in (
        ("value_of_lost_load", settings.value_of_lost_load, energy, "energy", "load is shed"),
        ("last_resort_price", settings.last_resort_price, balancing, "balancing energy", "the last resort is used"),
        ("reserve_shortage_price", settings.reserve_shortage_price, reserve, "reserve", "areas go short"),
    ):
        if price is None or not offers:
            continue
        cause = f"{key} is {price:g}, and the offers of {what} go up to {max(offers):g}"
        if price < max(offers):
            below = "every offer" if price < min(offers) else "some offers"
            cause = f"{key} is {price:g}, below {below} of {what}, which go up to {max(offers):g}, so {effect} instead"
        written = re.search(rf"(?im)^[ \t\"']*{key}[ \t\"']*=[ \t\"']*{_THREE_DECIMALS}", text)
        if written and price < 10 * max(offers):
            report.problem(SETTINGS_FILE, f"{cause}; {_advice(written)}")
        elif price < min(offers) and key == "value_of_lost_load":
            report.problem(SETTINGS_FILE, f"{cause}; raise it")
        elif price < max(offers):
            report.note(SETTINGS_FILE, cause)
    _check_weights(settings.fairness, text, report)
    report.raise_problems()
    return report.notes


def _check_weights(fairness: object, text: str, report: ProblemLog) -> None:
    """Refuses a weight whose point may be a thousands mark, such as 1.200 beside a weight of 800."""
    weights = list(fairness.values()) if isinstance(fairness, Mapping) else []
    for written in re.finditer(rf"=[ \t]*{_THREE_DECIMALS}", text):
        weight = float(f"{written[1]}.{written[2]}")
        if weight in weights and 30 * weight < max(weights):
            report.problem(
                SETTINGS_FILE, f"fairness has a weight of {weight:g} beside {max(weights):g}; {_advice(written)}"
            )


def _advice(written: re.Match[str]) -> str:
    return f"write {written[1]}{written[2]} if that is meant, or else not three decimals"
