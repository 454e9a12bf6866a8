"""Finds reactances that are each allowed, but too far apart to compute with. Only a new plan is checked."""

from tieline.domain.markets.loops import frozen_lines_out_of_scale
from tieline.settlement.inputs.day import Day
from tieline.settlement.inputs.problems import ProblemLog, quoted

_DOUBTFUL_RATIO = 100_000  # from here on a period's proof can fail
_REFUSED_RATIO = 1_000_000  # at about a hundred times this, a wrong cost would pass as proven


def check_reactances(day: Day) -> tuple[str, ...]:
    """Refuses a cross-border line whose reactance dwarfs another in its loop. Returns notes on milder cases."""
    report = ProblemLog()
    levels = (
        (_REFUSED_RATIO, report.problem, "the costs cannot be computed"),
        (_DOUBTFUL_RATIO, report.note, "a period may fail or stay unproven"),
    )
    for ratio, tell, consequence in levels:
        for line, other in frozen_lines_out_of_scale(day.periods[0], ratio).items():
            file, row = day.market.line_places[line]
            cause = (
                f"the reactance of cross-border line {quoted(line)} is at least {ratio:,} times that of line "
                f"{quoted(other)} in the same loop, so {consequence}; bring them closer, or remove a line that is "
                "out of service"
            )
            tell(file, cause, [row])
        report.raise_problems()
    return report.notes
