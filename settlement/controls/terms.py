"""The terms that a market's files state, and where they differ from a rulebook's."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, NamedTuple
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
    """The market's files differ from the rulebook. Unlike other bad input, a new rulebook can put that right too."""

    def __init__(self, problems: list[Problem]) -> None:
        advice = "Put the rulebook's values back, or record new rules with `tieline agree`."
        super().__init__("\n".join([*map(str, problems), advice]))


def terms_of(market: "StandingInputs") -> Terms:
    """Returns the terms that a market's files state, in the form that a rulebook records."""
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
    """Reads the standing inputs that stored plans were made on. They seldom change, so each set is read once."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._read: dict[object, StandingInputs] = {}

    def of(self, plan: PlanRecord) -> "StandingInputs":
        from tieline.settlement.inputs.standing_files import MarketTables  # slow, and a trial market does without

        digests = {path: digest for path, digest in plan.files.items() if "/" not in path}
        key = (plan.versions.inputs, *sorted(digests.items()))
        if key not in self._read:
            files = {path: self._ledger.file(path, digest) for path, digest in digests.items()}
            self._read[key] = MarketTables.cached(files, ProblemLog(), plan.versions.inputs).market()
        return self._read[key]


def rule_problems(
    market: "StandingInputs", files: Mapping[str, bytes], rulebook: Entry[Rulebook] | None
) -> list[Problem]:
    """Lists each place where the market's files differ from the rulebook. A trial market has none."""
    if rulebook is None:
        return []
    source = rulebook_name(rulebook.record.first_day)
    problems = []
    for each in _differences(terms_of(market), rulebook.record.terms):
        rows = tuple(rows_of_setting(each.setting, files[each.file])) if each.setting else ()
        problems.append(Problem(each.file, rows, f"{each.now}, but {source} has {each.before}"))
    return problems


def require_agreed_rules(
    market: "StandingInputs", files: Mapping[str, bytes], rulebook: Entry[Rulebook] | None
) -> None:
    if problems := rule_problems(market, files, rulebook):
        raise RulesDifferError(problems)


def agreed_gate(terms: Terms, day: date) -> datetime:
    """Returns the time by which the plan of `day` must be fixed under these terms."""
    clock = time.fromisoformat(str(terms.settings["gate_closure"]))
    zone = ZoneInfo(str(terms.settings["timezone"]))
    return datetime.combine(day - timedelta(days=1), clock, zone)


def changes(new: Terms, old: Terms) -> list[str]:
    """Lists in words where the new terms differ from the old."""
    return [f"{each.now}, in place of {each.before}" for each in _differences(new, old)]


def rulebook_name(first_day: date) -> str:
    return f"the rulebook from {first_day}"


def shown(value: SettingValue) -> str:
    """Prints a term's value."""
    if isinstance(value, dict):
        return ", ".join(f"{party} = {weight:.12g}" for party, weight in value.items())
    if isinstance(value, bool):
        return str(value).lower()
    if value is None:
        return "none"
    return value if isinstance(value, str) else f"{value:.12g}"


class _ChangedTerm(NamedTuple):
    file: str
    now: str  # a clause, such as "max_share is 0.2"
    before: str  # what follows "in place of"
    setting: str | None = None  # its key, if the file is market.toml


def _differences(new: Terms, old: Terms) -> Iterator[_ChangedTerm]:
    for compare in (_changed_settings, _changed_areas, _changed_borders, _changed_products, _changed_limits):
        yield from compare(new, old)


def _changed_settings(new: Terms, old: Terms) -> Iterator[_ChangedTerm]:
    new_settings, old_settings = _with_defaults(new), _with_defaults(old)
    for key in new_settings | old_settings:
        value, was = new_settings.get(key), old_settings.get(key)
        if value != was:
            yield _ChangedTerm(SETTINGS_FILE, f"{key} is {shown(value)}", shown(was), setting=key)


def _changed_areas(new: Terms, old: Terms) -> Iterator[_ChangedTerm]:
    for area in sorted({*new.areas, *old.areas}):
        now, before = _role(new, area), _role(old, area)
        if now != before:
            file = "areas.csv" if area in new.areas and area in old.areas else "buses.csv"
            yield _ChangedTerm(file, f"area {quoted(area)} is {now}", f"it as {before}")


def _changed_borders(new: Terms, old: Terms) -> Iterator[_ChangedTerm]:
    areas_in_both = new.areas.keys() & old.areas.keys()
    for name in sorted({*new.borders, *old.borders}):
        if name in new.borders and name in old.borders:
            yield from _changes_of_border(name, new, old)
        elif set(name.split("+")) <= areas_in_both:  # a border that comes or goes with an area needs no word
            now, before = ("a border", "no border") if name in new.borders else ("no border", "a border")
            yield _ChangedTerm("lines.csv", f"{quoted(name)} is {now}", f"it as {before}")


def _changes_of_border(name: str, new: Terms, old: Terms) -> Iterator[_ChangedTerm]:
    values, earlier = _border_values(new.borders[name]), _border_values(old.borders[name])
    for key in values | earlier:
        value, was = values.get(key), earlier.get(key)
        follows_a_setting = key in _DEFAULT_OF_BORDERS and (value, was) == (new.settings[key], old.settings[key])
        if value != was and not follows_a_setting:
            yield _ChangedTerm("borders.csv", f"{key} of border {quoted(name)} is {shown(value)}", shown(was))
    now, before = _how_limited(new, name), _how_limited(old, name)
    if now != before:
        yield _ChangedTerm("lines.csv", f"border {quoted(name)} is {now}", f"it as {before}")


def _changed_products(new: Terms, old: Terms) -> Iterator[_ChangedTerm]:
    if _product_names(new) != _product_names(old):
        yield _ChangedTerm("products.csv", f"the products are {_product_names(new)}", _product_names(old))
    earlier = {product.name: product for product in old.products}
    for product in new.products:
        if product.name not in earlier:
            continue
        for key, value in vars(product).items():
            was = getattr(earlier[product.name], key)
            if value != was:
                now = f"{key} of product {quoted(product.name)} is {shown(value)}"
                yield _ChangedTerm("products.csv", now, shown(was))


def _changed_limits(new: Terms, old: Terms) -> Iterator[_ChangedTerm]:
    limits, earlier = _limit_values(new), _limit_values(old)
    for key in limits | earlier:
        value, was = limits.get(key), earlier.get(key)
        if value != was:
            yield _ChangedTerm("reserve_limits.csv", f"{key} is {shown(value)}", shown(was))


def _border_values(border: BorderTerms) -> dict[str, SettingValue]:
    caps = {f"max_share for {quoted(product)}": cap for product, cap in border.product_caps.items()}
    return border.model_dump(exclude={"product_caps"}) | caps


def _how_limited(terms: Terms, border: str) -> str:
    return "flow-based" if border in terms.flow_based_borders else "not flow-based"


def _product_names(terms: Terms) -> str:
    """Lists the products in their order, which is a term too."""
    return ", ".join(repr(product.name) for product in terms.products) or "none"


def _limit_values(terms: Terms) -> dict[str, float | None]:
    return {
        f"{key} of {limit.direction}ward {limit.product or 'reserve'} in {'+'.join(limit.areas)!r}": getattr(limit, key)
        for limit in terms.reserve_limits
        for key in ("min_mw", "max_mw")
    }


def _with_defaults(terms: Terms) -> dict[str, SettingValue]:
    """Returns the settings, with the default for each that a rulebook is too old to have."""
    defaults = {key: value for key, value in default_settings().items() if key not in _NOT_TERMS}
    return terms.settings | {key: value for key, value in defaults.items() if key not in terms.settings}


def _role(terms: Terms, area: str) -> str:
    if area not in terms.areas:
        return "absent"
    party = terms.areas[area]
    if party is None:
        return "a neighbour"
    return "its own party" if party == area else f"part of {quoted(party)}"
