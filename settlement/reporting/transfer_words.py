"""A transfer, and a change of it, in words. A party that merely pays less is never said to receive."""

from tieline.settlement.base.formats import money


def transfer_in_words(cents: int, currency: str = "") -> str:
    """Such as `pays 14.45`."""
    if cents == 0:
        return "neither pays nor receives"
    return f"{_verb(cents)} {_size(cents, currency)}"


def change_in_words(cents: int, before: int, currency: str = "") -> str:
    """Such as `pays 14.45 less`."""
    if cents == before == 0:
        return "still neither pays nor receives"
    if cents == before:
        return f"{_verb(cents)} the same"
    if cents == 0:
        return f"no longer {transfer_in_words(before, currency)}"
    if before == 0:
        return f"{transfer_in_words(cents, currency)} in place of nothing"
    if _verb(cents) != _verb(before):
        earlier = "receiving" if before > 0 else "paying"
        return f"{transfer_in_words(cents, currency)} in place of {earlier} {_size(before, currency)}"
    comparison = "more" if abs(cents) > abs(before) else "less"
    return f"{_verb(cents)} {_size(cents - before, currency)} {comparison}"


def _verb(cents: int) -> str:
    return "receives" if cents > 0 else "pays"


def _size(cents: int, currency: str) -> str:
    return f"{currency} {money(abs(cents))}".lstrip()
