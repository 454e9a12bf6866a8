"""The terms that a market's files state, and where they differ from a rulebook's."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from tieline.domain.errors import BadInputError
from tieline.domain.model.offers import Auction
from tieline.domain.model.products import ReserveLimit, tightest
from tieline.settlement.inputs.problems import Problem, ProblemLog, quoted
from tieline.settlement.inputs.settings import INVOICE_SETTINGS, SETTINGS_FILE, default_settings, rows_of_setting
from tieline.settlement.ledger.decisions import BorderTerms, LimitTerms, Rulebook, SettingValue, Terms
from tieline.settlement.ledger.entries import Entry
from tieline.settlement.ledger.plan_records import PlanRecord
from tieline.settlement.ledger.reading import Ledger

if TYPE_CHECKING:
    from tieline.settlement.inputs.standing_files import StandingInputs

# These say how files are written and what invoices print. Any other setting is a term.
_NOT_TERMS = ("name", "encoding", "decimal_mark", *INVOICE_SETTINGS)
_DEFAULT_OF_BORDERS = ("max_share", "existing_balancing")


class RulesDifferError(BadInputError):
    """Unlike other bad input, it can also be put right with the files unchanged: by a new rulebook."""

    def __init__(self, problems: list[Problem]) -> None:
        advice = "Put the rulebook's values back, or record new rules with `tieline agree`."
        super().__init__("\n".join([*map(str, problems), advice]))


def terms_of(market: "StandingInputs") -> Terms:
    settings = {key: value for key, value in market.settings.document().items() if key not in _NOT_TERMS}
    if settings["max_ram_share"] is None:  # a market without it keeps the rulebook that it always had
        del settings["max_ram_share"]
    return Terms(
        settings=settings,
        borders={
            border.name: BorderTerms(
                existing_share=border.existing_share,
                max_share=border.max_share,
                existing_balancing="open" if border.is_open else "frozen",
                product_caps=dict(border.product_caps),
            )
            for border in market.borders
        },
        areas={name: area.party for name, area in market.areas.items()},
        products=market.named_products,
        reserve_limits=_limit_terms(market.reserve_limits),
        flow_based_borders=market.flow_based_borders,
    )


def _limit_terms(limits: Iterable[ReserveLimit]) -> tuple[LimitTerms, ...]:
    mw: dict[tuple[Auction, tuple[str, ...]], dict[str, float]] = {}
    for limit in tightest(limits):
        mw.setdefault((limit.auction, limit.areas), {})[limit.kind] = limit.mw
    return tuple(
        LimitTerms(
            product=auction.product or None,
            direction=auction.direction,
            areas=areas,
            min_mw=by_kind.get("minimum"),
            max_mw=by_kind.get("maximum"),
        )
        for (auction, areas), by_kind in mw.items()
    )


class StoredMarkets:
    """The standing inputs that plans were made on. They seldom change, so each set of files is read once."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._read: dict[object, StandingInputs] = {}

    def of(self, plan: PlanRecord) -> "StandingInputs":
        from tieline.settlement.inputs.standing_files import MarketTables  # slow to import, and a study does without

        digests = {path: digest for path, digest in plan.files.items() if "/" not in path}
        key = (plan.versions.inputs, *sorted(digests.items()))
        if key not in self._read:
            files = {path: self._ledger.file(path, digest) for path, digest in digests.items()}
            self._read[key] = MarketTables.shared(files, ProblemLog(), plan.versions.inputs).market()
        return self._read[key]


def rule_problems(
    market: "StandingInputs", files: Mapping[str, bytes], rulebook: Entry[Rulebook] | None
) -> list[Problem]:
    """None in a study."""
    if rulebook is None:
        return []
    source = rulebook_name(rulebook.record.first_day)
    return [
        Problem(file, tuple(rows_of_setting(key, files[file])) if key else (), f"{found}, but {source} has {agreed}")
        for file, key, found, agreed in _differences(terms_of(market), rulebook.record.terms)
    ]


def require_agreed_rules(
    market: "StandingInputs", files: Mapping[str, bytes], rulebook: Entry[Rulebook] | None
) -> None:
    if problems := rule_problems(market, files, rulebook):
        raise RulesDifferError(problems)


def agreed_gate(terms: Terms, day: date) -> datetime:
    clock, zone = time.fromisoformat(str(terms.settings["gate_closure"])), ZoneInfo(str(terms.settings["timezone"]))
    return datetime.combine(day - timedelta(days=1), clock, zone)


def changes(new: Terms, old: Terms) -> list[str]:
    return [f"{found}, in place of {before}" for _, _, found, before in _differences(new, old)]


def rulebook_name(first_day: date) -> str:
    return f"the rulebook from {first_day}"


def shown(value: SettingValue) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{party} = {weight:.12g}" for party, weight in value.items())
    if isinstance(value, bool):
        return str(value).lower()
    return "none" if value is None else value if isinstance(value, str) else f"{value:.12g}"


def _differences(new: Terms, old: Terms) -> Iterator[tuple[str, str | None, str, str]]:
    """Each one's file and setting, what is new, and what it was."""
    new_settings, old_settings = _with_defaults(new), _with_defaults(old)
    for key in new_settings | old_settings:
        value, was = new_settings.get(key), old_settings.get(key)
        if value != was:
            yield SETTINGS_FILE, key, f"{key} is {shown(value)}", shown(was)
    for area in sorted({*new.areas, *old.areas}):
        if (now := _role(new, area)) != (before := _role(old, area)):
            file = "areas.csv" if area in new.areas and area in old.areas else "buses.csv"
            yield file, None, f"area {quoted(area)} is {now}", f"it as {before}"
    for name in sorted({*new.borders, *old.borders}):
        if name in new.borders and name in old.borders:
            values, earlier = _border_values(new.borders[name]), _border_values(old.borders[name])
            for key in values | earlier:
                value, was = values.get(key), earlier.get(key)
                follows = key in _DEFAULT_OF_BORDERS and (value, was) == (new.settings[key], old.settings[key])
                if value != was and not follows:
                    yield "borders.csv", None, f"{key} of border {quoted(name)} is {shown(value)}", shown(was)
            if (now := _how_limited(new, name)) != (before := _how_limited(old, name)):
                yield "lines.csv", None, f"border {quoted(name)} is {now}", f"it as {before}"
        elif set(name.split("+")) <= new.areas.keys() & old.areas.keys():  # otherwise the area says it all
            now, before = ("a border", "no border") if name in new.borders else ("no border", "a border")
            yield "lines.csv", None, f"{quoted(name)} is {now}", f"it as {before}"
    if _product_names(new) != _product_names(old):
        yield "products.csv", None, f"the products are {_product_names(new)}", _product_names(old)
    earlier_products = {product.name: product for product in old.products}
    for product in new.products:
        for key, value in vars(product).items():
            if value != (was := getattr(earlier_products.get(product.name, product), key)):
                yield "products.csv", None, f"{key} of product {quoted(product.name)} is {shown(value)}", shown(was)
    limits, earlier_limits = _limit_values(new), _limit_values(old)
    for key in limits | earlier_limits:
        if limits.get(key) != earlier_limits.get(key):
            yield "reserve_limits.csv", None, f"{key} is {shown(limits.get(key))}", shown(earlier_limits.get(key))


def _border_values(border: BorderTerms) -> dict[str, SettingValue]:
    caps = {f"max_share for {quoted(product)}": cap for product, cap in border.product_caps.items()}
    return border.model_dump(exclude={"product_caps"}) | caps


def _how_limited(terms: Terms, border: str) -> str:
    return "flow-based" if border in terms.flow_based_borders else "not flow-based"


def _product_names(terms: Terms) -> str:
    """In their order, which says which is the first."""
    return ", ".join(repr(product.name) for product in terms.products) or "none"


def _limit_values(terms: Terms) -> dict[str, float | None]:
    return {
        f"{key} of {limit.direction}ward {limit.product or 'reserve'} in {'+'.join(limit.areas)!r}": getattr(limit, key)
        for limit in terms.reserve_limits
        for key in ("min_mw", "max_mw")
    }


def _with_defaults(terms: Terms) -> dict[str, SettingValue]:
    """A rulebook from before a setting existed means that setting's default."""
    defaults = {key: value for key, value in default_settings().items() if key not in _NOT_TERMS}
    return terms.settings | {key: value for key, value in defaults.items() if key not in terms.settings}


def _role(terms: Terms, area: str) -> str:
    if area not in terms.areas:
        return "absent"
    party = terms.areas[area]
    return "a neighbour" if party is None else "its own party" if party == area else f"part of {quoted(party)}"
