"""Finds the time zone that a label, a title or a cell of an export names."""

import re
from datetime import tzinfo
from zoneinfo import ZoneInfo

from tieline.settlement.inputs.problems import Unreadable, quoted
from tieline.settlement.inputs.reading.times import zone_in_label

_ALIASES = {"MEZ": "CET", "MESZ": "CEST"}
_BOTH_SEASONS = re.compile(r"\b([CEW]E)T\b.*\b\1ST\b|\b([CEW]E)ST\b.*\b\2T\b")
_PLACES = {
    r"(?:Hour|Time|Minutes\d*|Timestamp)DK$": "Europe/Copenhagen",
    r"\bBST\b|\bUK (?:local )?time\b": "Europe/London",
}
_UNKNOWN = re.compile(r"[(\[]([A-Z]{1,3}T)[)\]]|\b([A-Z]{1,2}[SDP]T)$")
AT_THE_END = re.compile(
    r" ?\(?\b(?:(?:[CEW]ES?T|MES?Z)(?: ?/ ?(?:[CEW]ES?T|MES?Z))?|(?:UTC|GMT)(?: ?[+-][\d:]+)?)\)?$", re.IGNORECASE
)


def zone_named(text: str) -> tzinfo | None:
    """Returns the zone that a text names, or None. CET means the clock of Brussels, summer time included."""
    if "/" not in text:  # a name such as America/New_York keeps its underscore
        text = text.replace("_", " ")
    text = re.sub(r"\bMES?Z\b", lambda found: _ALIASES[found[0]], text)
    if both := _BOTH_SEASONS.search(text):  # as in "CET (UTC+1) / CEST (UTC+2)"
        return zone_in_label(f"{both[1] or both[2]}T")
    if place := re.search(r"\b(?:Europe|Atlantic|America|Asia|Africa|Australia|Etc)/[\w+-]+", text):
        try:
            return ZoneInfo(place[0])
        except (KeyError, ValueError, OSError):
            raise Unreadable(f"the time zone {quoted(place[0])} is unknown; give --timezone") from None
    for pattern, name in _PLACES.items():
        if re.search(pattern, text):
            return ZoneInfo(name)
    if re.search(r"(?i)\butc|utc\b|\bgmt|(?-i:UTC)|\b[cew]es?t\b", text) and (zone := zone_in_label(text)):
        return zone
    unknown = _UNKNOWN.search(text)
    if unknown and not text.isupper():
        raise Unreadable(f"{quoted(unknown[1] or unknown[2])} may be one of several time zones; give --timezone")
    return None


def zone_in_title(title: str) -> tzinfo | None:
    """Returns the zone that the title above a table names, or None."""
    # The zone after a time of day, such as that of the download, says nothing about the rows.
    lines = [line for line in title.split("\n") if not re.search(r"\d:\d\d ?\(?[A-Z]", line)]
    zones = set(filter(None, map(zone_named, lines)))
    if len(zones) > 1:
        raise Unreadable("its title names several time zones; give --timezone")
    return zones.pop() if zones else None
