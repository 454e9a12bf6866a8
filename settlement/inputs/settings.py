"""Reads and checks market.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import MISSING, asdict, dataclass, fields
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from tieline.domain.model.rules import Fairness, PlanningRules
from tieline.settlement.inputs import limits
from tieline.settlement.inputs.day_periods import local_time
from tieline.settlement.inputs.problems import ProblemLog, Unreadable, quoted, reading
from tieline.settlement.inputs.reading.names import Spellings, loose, read_name, squashed, suggestion, tidy
from tieline.settlement.inputs.reading.numbers import readings
from tieline.settlement.inputs.reading.text import ASSUMED_WESTERN, decode

SETTINGS_FILE = "market.toml"
INVOICE_SETTINGS = ("invoice_prefix", "payment_days", "dispute_days")  # no plan or settlement uses these


@dataclass(frozen=True)
class Settings:
    """The settings of market.toml.

    A default never changes between releases: a stored market.toml that leaves it out must keep its meaning.
    """

    name: str
    currency: str
    timezone: str
    period_minutes: int
    value_of_lost_load: float
    last_resort_price: float  # ten times the value of lost load, unless set
    gate_closure: time = time(7, 30)
    max_share: float = 0.1
    fairness: Fairness = "marginal"
    congestion_rent: Literal["shadow-price", "price-difference"] = "shadow-price"
    optimality_gap: float = 1e-6
    allow_partial_days: bool = False
    allocation: Literal["symmetric", "directional"] = "symmetric"
    existing_balancing: Literal["frozen", "open"] = "frozen"
    reserve_shortage_price: float | None = None
    max_ram_share: float | None = None
    warn_surplus: float = 0.25
    warn_scenarios: float = 1.0
    warn_penalties: float = 0.5
    warn_unproven: float = 0.01
    warn_forecast: float = 0.15
    warn_unusual: float = 0.15
    warn_metering: float = 2.3
    warn_spike: float = 3.0
    warn_repeat: float = 0.5
    warn_stake: float = 0.02
    warn_windfall: float = 0.5
    invoice_prefix: str | None = None
    payment_days: int = 30
    dispute_days: int = 14
    encoding: str | None = None
    decimal_mark: str | None = None

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def rules(self) -> PlanningRules:
        return PlanningRules(fairness=self.fairness, optimality_gap=self.optimality_gap)

    def gate(self, day: date) -> datetime:
        """Returns the gate closure for a delivery day. If the clocks show that time twice, it is the first."""
        wall = datetime.combine(day - timedelta(days=1), self.gate_closure, self.zone)
        return local_time(wall.astimezone(UTC), self.zone)

    def document(self) -> dict[str, Any]:
        """Returns the settings as plain values, with times as text."""
        return _as_written(asdict(self))


def default_settings() -> dict[str, Any]:
    """Returns the settings that have a default, in the form of `Settings.document`."""
    return _as_written(_defaults())


def _defaults() -> dict[str, Any]:
    return {field.name: field.default for field in fields(Settings) if field.default is not MISSING}


def _as_written(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value.isoformat("minutes") if isinstance(value, time) else value for key, value in values.items()}


def load_settings(data: bytes) -> Settings:
    report = ProblemLog()
    values = valid_settings(data, report)
    report.raise_problems()
    return Settings(**values)


def valid_settings(data: bytes, report: ProblemLog) -> dict[str, Any]:
    """Returns the valid settings, defaults included, and reports the others.

    The tables can then be checked even if some settings are wrong.
    """
    try:
        text, document = _parse(data, report)
    except Unreadable as error:
        report.problem(SETTINGS_FILE, error.cause, error.rows)
        return {}
    values = _defaults()
    keys = {squashed(key): key for key in _READERS}
    given = set()
    for written, value in document.items():
        key = keys.get(squashed(written))
        try:
            if key is None:
                raise Unreadable(f"{quoted(written)} is not a setting{suggestion(written, _READERS)}")
            if key in given:
                raise Unreadable(f"{key} is set twice")
            given.add(key)
            values.pop(key, None)
            values[key] = _READERS[key](value)
        except Unreadable as error:
            report.problem(SETTINGS_FILE, error.cause, _rows_of(written, text))
        except ValueError as error:
            report.problem(SETTINGS_FILE, f"{key} is {quoted(value)}; it must be {error}", _rows_of(written, text))
    if "last_resort_price" not in given and "value_of_lost_load" in values:
        values["last_resort_price"] = 10 * values["value_of_lost_load"]
    for key in ("name", "currency", "timezone", "period_minutes", "value_of_lost_load"):
        if key not in given:
            report.problem(SETTINGS_FILE, f"{key} is missing")
    return values


def with_settings(data: bytes, changes: Mapping[str, object]) -> bytes:
    """Returns a market.toml with these settings changed. None puts a setting back to its default."""
    import tomli_w

    changed = {squashed(key) for key in changes}
    with reading(SETTINGS_FILE):
        _, document = _parse(data, ProblemLog())
    kept = {key: value for key, value in document.items() if squashed(key) not in changed}
    return tomli_w.dumps(kept | {key: value for key, value in changes.items() if value is not None}).encode()


def rows_of_setting(key: str, data: bytes) -> list[int]:
    """Returns the row of market.toml that sets a key, as a list of one row or none."""
    return _rows_of(key, settings_text(data))


def settings_text(data: bytes) -> str:
    text, _ = decode(data, None)
    return text


def _parse(data: bytes, report: ProblemLog) -> tuple[str, dict[str, Any]]:
    if len(data) > limits.SETTINGS_BYTES:
        raise Unreadable(f"is larger than the limit of {limits.SETTINGS_BYTES // 1000} kB")
    text, assumed = decode(data, None)
    if assumed:
        report.note(SETTINGS_FILE, ASSUMED_WESTERN)
    text = re.sub(r"^```\w*$", "", text.replace("\xa0", " "), flags=re.MULTILINE)
    try:
        return text, tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        rows = map(int, re.findall(r"\(at line (\d+), column \d+\)$", str(error)))
        advice = 'text needs straight quotes, as in name = "Core", and numbers a decimal point'
        raise Unreadable(f"is not valid TOML: {error}; {advice}", *rows) from None


def _rows_of(key: str, text: str) -> list[int]:
    starts = re.compile(rf"""\s*\[?["']?{re.escape(key)}["']?\s*[=.\]]""")
    return [row for row, line in enumerate(text.split("\n"), 1) if starts.match(line)][:1]


def _name(value: object) -> str:
    if not isinstance(value, str) or not tidy(value):
        raise ValueError("a text in quotes")
    return read_name(tidy(value))


def _currency(value: object) -> str:
    code = unicodedata.normalize("NFKC", value).strip().upper() if isinstance(value, str) else ""
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError('a three-letter code such as "EUR"')
    return code


def _timezone(value: object) -> str:
    name = tidy(str(value))
    try:
        if "/" in name or name == "UTC":  # not "localtime", which differs from machine to machine
            return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        pass
    known = available_timezones() - {"localtime"}
    if found := Spellings(known).find(name):
        return found
    raise ValueError(f'an IANA time zone such as "Europe/Brussels"{suggestion(name, known)}')


def _number(wording: str, allowed: Callable[[float], bool]) -> Callable[[object], float]:
    """Makes the reader of a numeric setting. `wording` completes the message "it must be ..."."""

    def read(value: object) -> float:
        found = {value + 0.0} if isinstance(value, float) else set(readings(tidy(str(value))).values())
        if len(found) != 1 or not allowed(*found):
            raise ValueError(wording)
        return found.pop()

    return read


def _one_of(*options: str) -> Callable[[object], str]:
    def read(value: object) -> str:
        for option in options:
            if isinstance(value, str) and loose(tidy(value)) == loose(option):
                return option
        raise ValueError(" or ".join(f'"{option}"' for option in options))

    return read


def _gate_closure(value: object) -> time:
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", tidy(str(value)), re.ASCII)
    if found is None:
        raise ValueError('a local time such as "07:30"')
    return time(int(found[1]), int(found[2]))


def _fairness(value: object) -> object:
    try:
        if not isinstance(value, Mapping):
            return _one_of("marginal", "proportional", "equal", "demand")(value)
    except ValueError as error:
        raise ValueError(f"{error}, or a table of weights by party") from None
    weight = _number("a table of weights of 0 or more; other settings go above it", lambda v: 0 <= v <= limits.AMOUNT)
    weights = {tidy(area): weight(value[area]) for area in sorted(value)}
    if not any(weights.values()):
        raise ValueError("a table with a weight above 0")
    return weights


def _flag(value: object) -> bool:
    if str(value).strip().lower() not in ("true", "false"):
        raise ValueError("true or false")
    return str(value).strip().lower() == "true"


def _encoding(value: object) -> str:
    try:
        if isinstance(value, str) and "a,1\n".encode(value) == b"a,1\n" and "é".encode(value, "replace"):
            return value
    except (LookupError, ValueError):
        pass
    raise ValueError('a code page such as "cp1250"')


def _prefix(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch("[A-Za-z0-9/-]{0,12}", value):
        raise ValueError('a text of up to 12 letters, digits, - and /, such as "TL-"')
    return value


_threshold = _number("a number from 0 to 1000", lambda value: 0 <= value <= 1000)
_days = _number("a whole number of days, from 0 to 365", lambda value: value in range(366))
_price = _number(f"a number above 0, and at most {limits.PRICE:g}", lambda value: 0 < value <= limits.PRICE)
_minutes = _number("15, 30 or 60", lambda value: value in (15, 30, 60))
# Each reader returns the setting's value, or raises ValueError with what the value must be.
_READERS: dict[str, Callable[[object], object]] = {
    "name": _name,
    "currency": _currency,
    "timezone": _timezone,
    "period_minutes": lambda value: int(_minutes(value)),
    "value_of_lost_load": _price,
    "last_resort_price": _price,
    "gate_closure": _gate_closure,
    **dict.fromkeys(("max_share", "max_ram_share"), _number("a number from 0 to 1", lambda value: 0 <= value <= 1)),
    "fairness": _fairness,
    "congestion_rent": _one_of("shadow-price", "price-difference"),
    "optimality_gap": _number("a number from 0 to under 1", lambda value: 0 <= value < 1),
    "allow_partial_days": _flag,
    "allocation": _one_of("symmetric", "directional"),
    "existing_balancing": _one_of("frozen", "open"),
    "reserve_shortage_price": _price,
    **dict.fromkeys(("warn_surplus", "warn_scenarios", "warn_penalties", "warn_unproven"), _threshold),
    **dict.fromkeys(("warn_forecast", "warn_unusual", "warn_metering", "warn_repeat"), _threshold),
    **dict.fromkeys(("warn_stake", "warn_windfall"), _threshold),
    "warn_spike": _number("a number from 1 to 1000", lambda value: 1 <= value <= 1000),
    "invoice_prefix": _prefix,
    **dict.fromkeys(("payment_days", "dispute_days"), lambda value: int(_days(value))),
    "encoding": _encoding,
    "decimal_mark": _one_of(".", ","),
}
