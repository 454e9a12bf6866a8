"""Tracks where an imported market departs from its source in a way that can change a result."""

from collections.abc import Iterable

from tieline.settlement.inputs.problems import ProblemLog


class Approximations:
    """Records each departure that the user accepts, and reports any other as a problem.

    `accepted` is True for all of them, False for none, and None for the usual ones. A remark begins with what was done,
    such as "dropped" or "replaced".
    """

    def __init__(self, accepted: bool | None, report: ProblemLog) -> None:
        self._accepted = accepted
        self._report = report
        self._made = ProblemLog()

    def usual(self, file: str, remark: str, rows: Iterable[int] = ()) -> None:
        """Makes a departure that nearly every grid needs. It is accepted by default, and scripts rely on that."""
        self._make(self._accepted is not False, file, remark, rows, "leave out --exact")

    def unusual(self, file: str, remark: str, rows: Iterable[int] = ()) -> None:
        """Makes a departure that needs --approximate."""
        self._make(self._accepted is True, file, remark, rows, "give --approximate")

    @property
    def made(self) -> tuple[str, ...]:
        return self._made.notes

    def _make(self, is_accepted: bool, file: str, remark: str, rows: Iterable[int], advice: str) -> None:
        if is_accepted:
            self._made.note(file, remark, rows)
        else:
            self._report.problem(file, f"would have {remark}; that can change results, so {advice} to accept it", rows)
