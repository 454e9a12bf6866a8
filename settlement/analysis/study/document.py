"""A study's JSON document: the days' figures, added up."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from itertools import groupby

from tieline.domain.money import format_cents
from tieline.domain.planning.no_benefit import Reason
from tieline.settlement.analysis.cash import DayResult, added_books, books_document, worst_months
from tieline.settlement.analysis.coverage import DaysAsked
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.study.cautions import study_warnings
from tieline.settlement.analysis.study.day_figures import DESIGNS, StudiedDay, StudiedDayFigures
from tieline.settlement.analysis.study.sampling import Sample, estimate
from tieline.settlement.inputs.standing_files import StandingInputs
from tieline.settlement.reporting.no_benefit_reasons import in_words

_Summary = Callable[[list[int]], object]  # of one figure's cents on each day

_SETTINGS_SHOWN = (
    "fairness",
    "allocation",
    "congestion_rent",
    "max_ram_share",
    "optimality_gap",
    "warn_penalties",
    "period_minutes",
    "value_of_lost_load",
    "reserve_shortage_price",
    "last_resort_price",
)


def study_document(
    market: StandingInputs,
    asked: DaysAsked,
    days: Sequence[StudiedDay],
    left_out: Mapping[date, str],
    mark_up: float,
    sample: Sample | None,
) -> Json:
    settings = market.settings
    figures = [each.figures for each in days]
    period_count = sum(each.period_count for each in figures)
    sums = _amounts(figures, _sum)
    usable_days = [day for day in asked.with_input if day not in left_out]
    document = {
        "market": settings.name,
        "currency": settings.currency,
        **asked.coverage([each.day for each in days], left_out),
        "period_count": period_count,
        "periods_from_ledger": sum(each.periods_from_ledger for each in days),
        **sums,
        "totals": {party: own | _cash_and_risk(party, days) for party, own in sums["totals"].items()},
        "set_aside_mw": {
            design: round(sum(each.set_aside_mw[design] for each in figures) / period_count, 3)
            for design in figures[0].set_aside_mw
        },
        "unproven_periods": sum(each.unproven_periods for each in figures),
        "gap": _sum(each.gap for each in figures),
        "last_resort_periods": sum(each.last_resort_periods for each in figures),
        "market_based_fallbacks": sum(each.market_based_fallbacks for each in figures),
        "days_realised": sum(each.is_realised for each in figures),
        "sample": _sample(sample, figures, usable_days) if sample else None,
        "assumptions": _assumptions(market, mark_up),
        "months": [_month(month, list(its)) for month, its in groupby(days, key=lambda each: f"{each.day:%Y-%m}")],
        "days": list(map(_day, days)),
        "notes": list(dict.fromkeys(note for each in days for note in each.notes)),
    }
    return document | {"warnings": study_warnings(document)}


def _amounts(days: Sequence[StudiedDayFigures], summary: _Summary) -> Json:
    """Returns the figures that add up over days, each as `summary` makes it: a sum, or an estimate from a sample."""

    def over_days(figure: Callable[[StudiedDayFigures], int]) -> object:
        return summary(list(map(figure, days)))

    def of_party(party: str) -> Json:
        own = [day.parties[party] for day in days]
        return {
            "benefit": summary([each.benefit for each in own]),
            "paid": summary([each.paid for each in own]),
            "market_based": summary([each.market_based for each in own]),
            "against_market_based": summary([each.paid - each.market_based for each in own]),
            "own_books": summary([each.own_books for each in own]),
            "own_books_against_market_based": summary([each.own_books - each.market_based_own_books for each in own]),
            "market_parties": summary([each.books["market_parties"] for each in own]),
        }

    return {
        "designs": {design: summary([day.costs[design] for day in days]) for design in DESIGNS},
        "saving": {
            "against_existing": over_days(lambda day: day.costs["existing"] - day.costs["preemptive"]),
            "against_market_based": over_days(lambda day: day.costs["market-based"] - day.costs["preemptive"]),
        },
        "saving_from_penalties": {
            "against_existing": over_days(lambda day: day.penalties_avoided["preemptive"]),
            "against_market_based": over_days(
                lambda day: day.penalties_avoided["preemptive"] - day.penalties_avoided["market-based"]
            ),
        },
        "totals": {party: of_party(party) for party in days[0].parties},
    }


def _cash_and_risk(party: str, days: Sequence[StudiedDay]) -> Json:
    """Returns a party's books, and its worst day and months. A sample gives no estimate of these."""
    own = [each.figures.parties[party] for each in days]
    results = [
        DayResult(day.day, its.outcome_benefit, its.outcome_transfer) for day, its in zip(days, own, strict=True)
    ]
    worst = min(results, key=lambda each: each.benefit)
    over_market_based = worst_months(
        [DayResult(day.day, its.paid - its.market_based, 0) for day, its in zip(days, own, strict=True)]
    )
    reasons = sum((Counter(each.no_benefit) for each in own), Counter[Reason]())
    period_count = sum(each.figures.period_count for each in days)
    return {
        **books_document(added_books({party: each.books} for each in own)[party]),
        "penalties_avoided": _sum(each.penalties_avoided for each in own),
        "worst_day": format_cents(worst.benefit),
        "worst_day_on": worst.day.isoformat(),
        **worst_months(results),
        "worst_month_against_market_based": over_market_based["worst_full_month"] or over_market_based["worst_month"],
        "no_benefit_because": in_words(party, reasons, period_count) if reasons else None,
    }


def _sample(sample: Sample, days: Sequence[StudiedDayFigures], population: Sequence[date]) -> Json:
    return {
        "seed": sample.seed,
        "days_drawn": len(days),
        "days_in_range": len(population),
        "first_day": population[0].isoformat(),
        "last_day": population[-1].isoformat(),
        **_amounts(days, lambda cents: estimate(cents, len(population))),
    }


def _month(month: str, days: Sequence[StudiedDay]) -> Json:
    figures = [each.figures for each in days]
    counts = {"day_count": len(days), "days_realised": sum(each.is_realised for each in figures)}
    return {"month": month, **counts, **_with_outcomes(figures)}


def _day(studied: StudiedDay) -> Json:
    figures = studied.figures
    return {
        "day": studied.day.isoformat(),
        "period_count": figures.period_count,
        "reference_day": studied.reference_day.isoformat(),
        "unmatched_periods": studied.unmatched_periods,
        "outcome_from": "actuals" if figures.is_realised else "scenarios",
        "settled_on": list(studied.settled_on),
        "unusable_actuals": studied.unusable_actuals,
        "differs_from_settlement": studied.differs_from_settlement,
        "unproven_periods": figures.unproven_periods,
        "gap": format_cents(figures.gap),
        **_with_outcomes([figures]),
    }


def _with_outcomes(days: Sequence[StudiedDayFigures]) -> Json:
    """Returns the days' sums, with each party's expected transfer and its realised or worst outcome."""
    amounts = _amounts(days, _sum)
    for party, own in amounts["totals"].items():
        own["transfer"] = _sum(day.parties[party].books["transfer"] for day in days)
        own["outcome_benefit"] = _sum(day.parties[party].outcome_benefit for day in days)
        own["outcome_transfer"] = _sum(day.parties[party].outcome_transfer for day in days)
    return amounts


def _assumptions(market: StandingInputs, mark_up: float) -> Json:
    settings = market.settings.document()
    sides = {border.name: {market.areas[area].party for area in border.areas} for border in market.borders}
    frozen = []
    for border in market.borders:
        is_within_a_party = len(sides[border.name]) == 1 and None not in sides[border.name]
        if not (border.is_open or border.existing_share or is_within_a_party):
            frozen.append(border.name)
    return {
        "mark_up": mark_up,
        **{name: settings[name] for name in _SETTINGS_SHOWN},
        "products": {product.name: product.cooperation for product in market.named_products},
        "flow_based": any(line.is_flow_based for line in market.lines.values()),
        "neighbours": [area for area, info in market.areas.items() if info.party is None],
        "borders_opened": [name for name in frozen if None not in sides[name]],
        "borders": {
            border.name: {
                "existing_share": border.existing_share,
                "max_share": border.max_share,
                "existing_balancing": "frozen" if border.name in frozen else "open",
            }
            for border in market.borders
        },
    }


def _sum(cents: Iterable[int]) -> str:
    return format_cents(sum(cents))
