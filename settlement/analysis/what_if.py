"""`tieline what-if`: each party's benefit under each mechanism, as one thing varies."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import repeat

from tieline.domain.errors import BadInputError
from tieline.domain.model.period import Period
from tieline.domain.planning.periods import all_coalition_costs
from tieline.settlement.analysis.changes import Question, notes_on
from tieline.settlement.analysis.compare import added_in_cents, allocate_period, expected_game
from tieline.settlement.analysis.game_summary import NO_TRANSFER, summarise_as_money
from tieline.settlement.analysis.json_values import Json
from tieline.settlement.analysis.selection import Selection, mechanism_of, start_of
from tieline.settlement.analysis.solved_cases import AS_IT_IS, SolvedCase, TimeShares, gather, solve_case
from tieline.settlement.analysis.stored_plans import PlansByStart
from tieline.settlement.base.formats import counted
from tieline.settlement.base.workers import WorkerPool
from tieline.settlement.inputs.feasibility import require_markets_clear
from tieline.settlement.inputs.problems import InputProblems


def values_to_try(question: Question, period: Period) -> list[float | None]:
    """Lists the varied value of each case, but for the market as it is. It is a single None if nothing is varied."""
    if question.varied is None:
        return [None]
    return [value for value in question.varied.values if value != question.value_as_it_is(period)]


def answer(selection: Selection, question: Question, pool: WorkerPool, plan_only: bool, seconds: float | None) -> Json:
    """Solves the market as it is and each case of the question, and returns the what-if's document."""
    values = values_to_try(question, selection.periods[0])
    varied = question.varied
    subject = varied.subject if varied else None
    rules = selection.settings.rules
    times = TimeShares(seconds, len(values) + 1)

    def solve(name: str, periods: Sequence[Period], stored: PlansByStart | None = None) -> Json:
        solved = solve_case(name, periods, rules, pool, times.next_end(), stored)
        figures = solved.figures()
        planned = {mechanism_of(rules.fairness): figures["benefit"], NO_TRANSFER: figures["no_transfer"]}
        games = {"allocations": {}} if plan_only else _games(name, solved, selection, pool)
        leaving = () if name == AS_IT_IS else question.leaving
        outside = {party: _gain_outside(party, figures, selection) for party in leaving}
        # The plan's own cents stand in for the games', which may differ from them by the optimality gap.
        return {"failure": None, **figures, **games, "allocations": games["allocations"] | planned, "outside": outside}

    cases = [
        {
            "name": AS_IT_IS,
            "value": question.value_as_it_is(selection.periods[0]),
            **solve(AS_IT_IS, selection.periods, selection.stored),
        }
    ]
    for value in values:
        name = "Changed" if varied is None or value is None else varied.label(value)
        try:
            periods = _changed_periods(selection, question, value, pool)
        except BadInputError as error:
            if varied is None:
                raise BadInputError(f"With that change, {error}.") from error
            cases.append({"name": name, "value": value, "failure": str(error)})
        else:
            cases.append({"name": name, "value": value, **solve(name, periods)})
    if all(case["failure"] for case in cases[1:]):
        raise BadInputError(f"No case can be solved. With the {subject} {name}, {cases[-1]['failure']}.")
    return selection.heading() | {
        **selection.players(),
        "varied": subject,
        "varies_a_factor": varied is not None and varied.is_factor,
        "held": question.held,
        "cases": cases if cases[0]["value"] is None else sorted(cases, key=lambda case: case["value"]),
        "notes": [*selection.doubts, *notes_on(question, selection.periods)],
    }


def _changed_periods(selection: Selection, question: Question, value: float | None, pool: WorkerPool) -> list[Period]:
    """Returns the periods of one case. Raises BadInputError if the existing market then cannot clear on some day."""
    periods: list[Period] = []
    for day in selection.days:
        changed = replace(day, periods=tuple(question.changed(period, value) for period in day.periods))
        try:
            require_markets_clear(changed, pool.map)
        except InputProblems as error:
            first, *others = error.problems
            cause = f"on {day.day} {first.cause}" if len(selection.days) > 1 else first.cause
            if others:
                cause += f" (and {counted(len(others), 'more shortfall')})"
            raise BadInputError(cause) from error
        periods += changed.periods
    return periods


def _games(name: str, solved: SolvedCase, selection: Selection, pool: WorkerPool) -> Json:
    """Values every coalition of a case, and returns each period's game and each mechanism's splits, added up."""
    periods = solved.periods
    rules = selection.settings.rules
    costs = gather(f"{name}: coalitions", len(periods), pool.map(all_coalition_costs, periods, repeat(rules)))
    games = list(map(expected_game, costs))
    allocations = [
        allocate_period(period, game, gains.by_area, rules.fairness)
        for period, game, gains in zip(periods, games, solved.gains, strict=True)
    ]
    return {
        "allocations": added_in_cents(games, allocations),
        "periods": [
            {"period_start": start_of(period), **summarise_as_money(game, allocated)}
            for period, game, allocated in zip(periods, games, allocations, strict=True)
        ],
    }


def _gain_outside(party: str, figures: Json, selection: Selection) -> str:
    """Returns what a party that has left gains through the prices, in all of its areas."""
    return str(sum(Decimal(figures["gain_of_neighbours"][area]) for area in selection.players()["parties"][party]))
