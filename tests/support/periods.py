"""Periods for tests of the mathematics: the paper's example, hand-made ones and seeded random ones."""

import random
from bisect import bisect_left
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from itertools import combinations, count

from tests.support.solved_once import solved_once
from tieline.domain.markets.reserve import exchange_limits
from tieline.domain.model.flow_based import Domain, DomainRow
from tieline.domain.model.offers import DOWN, UP, Bid, Offer, Order, Plant, Unit
from tieline.domain.model.period import Border, Line, Period, Scenario
from tieline.domain.model.products import ReserveLimit, ReserveProduct
from tieline.domain.planning.auctions import find_shortfalls
from tieline.domain.planning.periods import plan_period
from tieline.domain.search.freedom import Freedom


def make_period(area_of, lines, units, demand, *, plants=(), scenarios=None, requirements=None, shares=None, **changes):
    """Returns a period of one hour. `shares` maps a border's name to its existing share and its cap."""
    pairs = {tuple(sorted((area_of[line.from_bus], area_of[line.to_bus]))) for line in lines}
    borders = [Border(pair, *(shares or {}).get("+".join(pair), (0.0, 1.0))) for pair in pairs if pair[0] != pair[1]]
    fields = {
        "start": datetime(2026, 1, 15, 17, tzinfo=UTC),
        "hours": 1.0,
        "area_of": area_of,
        "lines": tuple(lines),
        "units": tuple(units),
        "plants": tuple(plants),
        "borders": tuple(borders),
        "demand_mw": demand,
        "scenarios": tuple(scenarios or [Scenario("only", 1.0, {})]),
        "stated_requirements": by_auction(requirements or {}),
        "value_of_lost_load": 1000.0,
        "last_resort_price": 10_000.0,
    }
    return Period(**fields | changes)


def by_auction(requirements):
    """Returns the requirements by auction, from each area's upward and downward MW."""
    return {each: {area: mw[way] for area, mw in requirements.items()} for way, each in enumerate((UP, DOWN))}


def ticking(ticks):
    """Returns a clock that loses a second at each reading, so that a deadline always falls at the same step."""
    reads = count()
    return lambda: ticks - next(reads)


def first_answer(period, rules, best_shares=False):
    """Returns the plan of the earliest deadline that leaves more than the existing market.

    With `best_shares` it is that of the earliest deadline that proves the shares.
    """

    @cache
    def plan_within(ticks):
        return plan_period(period, rules, ticking(ticks))

    def is_enough(ticks):
        plan = plan_within(ticks)
        if best_shares:
            return plan.coordinated_cost.expected - plan.lower_bound <= plan.tolerance
        return not plan.kept_existing

    def search():
        enough = 1
        while not is_enough(enough):
            enough *= 2
        return plan_within(bisect_left(range(enough), True, lo=enough // 2, key=is_enough))

    return solved_once(period, ("first answer", rules, best_shares), search)


def unit(name, bus, capacity, price, up=0.0, down=0.0, up_price=0.0, down_price=0.0):
    return Unit(name, bus, capacity, price, {UP: Offer(up, up_price), DOWN: Offer(down, down_price)})


def paper_period(meshed=False, **changes):
    """Section 6.1 of Karaca et al., or with `meshed` section 6.1.2."""
    inner = [(a, b) for first in (1, 4, 7) for a, b in combinations(range(first, first + 3), 2)]
    ties = [(2, 4), (3, 6), (5, 7), (6, 9), *([(1, 8), (3, 9)] if meshed else [])]
    lines = [Line(f"n{a}-n{b}", f"n{a}", f"n{b}", 0.13, 20 if (a, b) in ties else 100) for a, b in inner + ties]
    units = [
        unit(f"i{k}", f"n{k}", 120, price)
        if k % 3 == 1
        else unit(f"i{k}", f"n{k}", 50, price, 25, 25, *[price / 10] * 2)
        for k, price in enumerate([20, 30, 40, 30, 40, 50, 25, 35, 45], 1)
    ]
    return make_period(
        {f"n{k}": f"A{(k + 2) // 3}" for k in range(1, 10)},
        lines,
        units,
        {"n3": 220, "n6": 190, "n9": 220},
        plants=[Plant("j3", "n3", 50), Plant("j6", "n6", 80), Plant("j9", "n9", 50)],
        scenarios=[
            Scenario("s1", 0.6, {"j3": 50, "j6": 64, "j9": 50}),
            Scenario("s2", 0.4, {"j3": 30, "j6": 80, "j9": 30}),
        ],
        **changes,
    )


def random_period(seed, area_count=3, most_buses=2, scenario_count=2):
    """Few distinct prices, so ties are common; some are zero or negative, and some borders have an existing share."""
    rng = random.Random(seed)
    buses = {f"A{a}": [f"n{a}{k}" for k in range(rng.randint(1, most_buses))] for a in range(area_count)}
    areas = list(buses)
    pairs = {(rng.choice(areas[:k]), areas[k]) for k in range(1, area_count) if rng.random() < 0.95}
    pairs |= {pair for pair in combinations(areas, 2) if rng.random() < 1.2 / area_count}
    ends = [(*pair, 60) for own in buses.values() for pair in combinations(own, 2)]
    for first, second in sorted(pairs):
        ends += [(rng.choice(buses[first]), rng.choice(buses[second]), 20) for _ in range(rng.choice([1, 1, 2]))]
    lines = [
        Line(f"l{k}", a, b, rng.choice([None, 0.1, 0.1, 0.25]), size * rng.choice([0.5, 1, 1, 2]))
        for k, (a, b, size) in enumerate(ends)
    ]

    def offer(name, bus, capacity, reserve):
        energy_price = rng.choice([-10, 0, 20, 20, 35, 50])
        return unit(name, bus, capacity, energy_price, *reserve, rng.choice([0, 2, 2, 3, 5]), rng.choice([0, 1, 2, 4]))

    units = []
    for area, own in buses.items():
        units.append(offer(f"{area}-large", rng.choice(own), 70, (20, 20)))
        small = offer(f"{area}-small", rng.choice(own), 20, (rng.choice([0, 5, 10]), rng.choice([0, 5, 10])))
        units += [small] + [Unit(**vars(small) | {"name": f"{area}-twin"})] * (rng.random() < 0.2)
    plants = [Plant(f"{area}-wind", rng.choice(own), 30) for area, own in buses.items()]
    weights = [rng.randint(1, 3) for _ in range(scenario_count)]
    caps = {pair: rng.choice([0.1, 0.4, 1.0]) for pair in sorted(pairs)}
    return make_period(
        {bus: area for area, own in buses.items() for bus in own},
        lines,
        units,
        {rng.choice(own): rng.choice([35, 45, 55]) for own in buses.values()},
        plants=plants,
        scenarios=[
            Scenario(f"s{k}", weight / sum(weights), {plant.name: rng.randint(0, 6) * 4.0 for plant in plants})
            for k, weight in enumerate(weights)
        ],
        shares={"+".join(pair): (rng.choice([0, 0, 0.05, 0.1]), cap) for pair, cap in caps.items()},
        hours=rng.choice([0.25, 1.0]),
    )


FEATURES = (
    *("reverse capacity", "directional", "open borders", "bids", "shortage price"),
    *("imbalances", "fixed import", "parties", "neighbour"),
)
REGIONAL_FEATURES = ("products", "sharing", "area limits", "group limits", "orders")  # these come after the others


def real_period(seed, features=FEATURES, zonal=False, area_count=None):
    """A random period that has these features of a real market, and whose existing market can clear."""
    area_count = area_count or 3 + ("parties" in features and "neighbour" in features)
    for attempt in range(200):
        rng = random.Random(f"{seed} {attempt}")
        period = random_period(rng.random(), area_count, most_buses=1 if zonal else 2)
        if zonal:
            period = replace(period, lines=tuple(replace(line, reactance=None) for line in period.lines))
        for feature in features:
            period = replace(period, **_changes(feature, period, rng))
        if not _has_a_hopeless_maximum(period) and not find_shortfalls(period):
            return period
    raise AssertionError(f"no period of seed {seed} can clear")


def _has_a_hopeless_maximum(period):
    """Says whether a group may hold less than it must, whatever it imports. The solver is slow to say the same."""
    set_aside = Freedom.of(period, ()).most_set_aside
    for auction in period.auctions:
        if auction.product in period.shortage_prices:
            continue
        limits = period.limits_of(auction)
        exchanges = [
            max(way.scale * set_aside[way.share_index] for way in ways) for ways in exchange_limits(period, auction)
        ]
        for maximum in (limit for limit in limits if limit.kind == "maximum"):
            group = set(maximum.areas)
            imports = sum(mw for mw, border in zip(exchanges, period.borders, strict=True) if group & set(border.areas))
            required = [period.requirements[auction][area] for area in group]
            least = (max(required) if period.is_shared(auction) else sum(required)) - imports
            minimums = [limit.mw for limit in limits if limit.kind == "minimum" and group.issuperset(limit.areas)]
            if max([least, *minimums]) > maximum.mw + 0.001:
                return True
    return False


def _changes(feature, period, rng):
    buses, areas = period.buses, period.areas
    match feature:
        case "reverse capacity":
            ways = [rng.choice([(1, None), (1, 0.5), (1, 2), (1, 0), (0, 1)]) for _ in period.lines]
            return {
                "lines": tuple(
                    replace(
                        line, capacity_mw=line.capacity_mw * out, reverse_capacity_mw=back and line.capacity_mw * back
                    )
                    for line, (out, back) in zip(period.lines, ways, strict=True)
                )
            }
        case "directional":
            return {"is_directional": True}
        case "open borders":
            return {"borders": tuple(replace(border, is_open=rng.random() < 0.7) for border in period.borders)}
        case "bids":
            kinds = [(way, price) for way in ("up", "down") for price in (None, rng.choice([0, 2, 3]))]
            prices = {"up": [-5, 35, 80], "down": [-15, 0, 25]}
            return {
                "bids": tuple(
                    Bid(f"b{k}", rng.choice(buses), way, rng.choice([3.0, 8.0]), price, rng.choice(prices[way]))
                    for k, (way, price) in enumerate(kinds)
                )
            }
        case "shortage price":
            short = by_auction({rng.choice(areas): (rng.choice([28.0, 45.0]), 6.0)})
            return {"reserve_shortage_price": rng.choice([3.0, 40.0]), "stated_requirements": short}
        case "imbalances":
            where = rng.sample(buses, 2)
            return {
                "scenarios": tuple(
                    replace(each, imbalance_mw={bus: rng.randint(-3, 3) * 2.0 for bus in where})
                    for each in period.scenarios
                )
            }
        case "fixed import":
            return {"demand_mw": period.demand_mw | {rng.choice(buses): -4.0}}
        case "parties":
            return {"party_of": dict.fromkeys(areas[:2], "Two")}
        case "neighbour":
            return {"neighbours": frozenset(areas[-1:])}
        case "products":
            return _two_products(period, rng)
        case "sharing":
            if not period.names_products:  # only products.csv can say that reserve is shared
                return _one_shared_product(period)
            return {"products": (*period.products[:-1], replace(period.products[-1], cooperation="sharing"))}
        case "area limits" | "group limits":
            groups = list(combinations(areas, 1 if feature == "area limits" else 2))
            sizes = {"minimum": [3.0, 8.0, 14.0], "maximum": [0.0, 6.0, 12.0]}
            limits = [
                ReserveLimit(rng.choice(period.auctions), rng.choice(groups), kind, rng.choice(sizes[kind]))
                for kind in ("minimum", "maximum") * 2
            ]
            return {"reserve_limits": (*period.reserve_limits, *limits)}
        case "domain":
            return _domain(period, rng)
        case "orders":
            prices = [-10.0, 10.0, 20.0, 35.0, 60.0]
            sides = ("buy", "buy", "buy", "sell", "sell")
            return {
                "orders": [Order(rng.choice(buses), side, rng.choice(prices), rng.choice([4.0, 9.0])) for side in sides]
            }


def _domain(period, rng):
    """Most lines become flow-based, some get hubs, and the others stay outside. A RAM may be negative."""
    lines, inside = [], set(period.buses[: rng.choice([2, 3, 99])])
    for line in period.lines:
        if {line.from_bus, line.to_bus} <= inside and rng.random() < 0.8:
            line = replace(line, is_flow_based=True)
        elif rng.random() < 0.4:
            line = replace(line, from_hub=f"{line.name}-out", to_hub=rng.choice([None, f"{line.name}-in"]))
        lines.append(line)
    nodes = sorted({*period.buses, *(hub for line in lines for hub in (line.from_hub, line.to_hub) if hub)})
    rows = []
    for element in range(rng.randint(2, 5)):
        ptdf = [rng.randint(-10, 10) / 20 for _ in nodes]
        for way, sign in (("direct", 1), ("opposite", -1)):
            ram_mw = rng.choice([-1.0, *[4.0, 7.0, 12.0, 25.0] * 5])
            rows.append(DomainRow(f"e{element}-{way}", ram_mw, tuple(sign * each for each in ptdf)))
    flow_based = {line.name for line in lines if line.is_flow_based}
    borders = [
        replace(border, is_open=True)
        if flow_based & {line.name for line in period.cross_border_lines[border.name]}
        else border
        for border in period.borders
    ]
    return {
        "lines": tuple(lines),
        "borders": tuple(borders),
        "domain": Domain(tuple(nodes), tuple(rows)),
        "max_ram_share": rng.choice([None, None, 0.15, 0.5]),
        "congestion_rent": "price-difference",
    }


def flow_based_period(seed):
    """With a mixture of the other features. Most are zonal."""
    rng = random.Random(f"flow-based {seed}")
    features = [feature for feature in FEATURES if rng.random() < 0.5]
    features += [feature for feature in REGIONAL_FEATURES if rng.random() < 0.25]
    return real_period(seed, [*features, "domain"], zonal=seed % 4 > 0, area_count=rng.choice([3, 4]))


def _one_shared_product(period):
    def named(by_auction):
        return {auction._replace(product="shared"): value for auction, value in by_auction.items()}

    return {
        "products": (ReserveProduct("shared", "sharing"),),
        "units": tuple(replace(each, reserve=named(each.reserve)) for each in period.units),
        "bids": tuple(replace(bid, product="shared") for bid in period.bids),
        "stated_requirements": named(period.stated_requirements),
    }


def _two_products(period, rng):
    """The offers that there are become the first product's. Each large unit offers the second too."""
    fast = ReserveProduct("fast", shortage_price=rng.choice([None, 4.0, 60.0]), max_share=rng.choice([None, 0.1, 0.3]))
    slow = ReserveProduct("slow", max_share=rng.choice([None, None, 0.2]))

    def with_both(each):
        reserve = {auction: each.reserve[plain] for auction, plain in zip(fast.auctions, (UP, DOWN), strict=True)}
        mw = 10.0 if each.name.endswith("large") else 0.0
        return replace(each, reserve=reserve | {way: Offer(mw, rng.choice([0, 1, 3, 6])) for way in slow.auctions})

    return {
        "products": (fast, slow),
        "units": tuple(map(with_both, period.units)),
        "bids": tuple(replace(bid, product=rng.choice(["fast", "slow"])) for bid in period.bids),
        "borders": tuple(
            replace(border, product_caps=rng.choice([{}, {}, {"slow": 0.0}, {"fast": 0.5}]))
            for border in period.borders
        ),
        "stated_requirements": {
            auction: {area: rng.choice([0.0, 4.0, 7.0, 10.0]) for area in period.areas}
            for auction in (*fast.auctions, *slow.auctions)
        },
    }
