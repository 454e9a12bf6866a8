"""How many misreports the warnings catch, and how many honest days they hold.

    python -m benchmarks.misreports.rates templates/zonal --days 300 --lied-about 70

Each day has its own seed, and the first of them are each lied about in seven ways. Each has a week of honest
days before it. All periods are reported and compared, but the money is that of the periods that are solved. A
misreport's worth is found by planning and settling both days, with the real markets running on the true inputs.

In the two runs of docs/misreporting.md, 322 of 1,336 misreports were worth over 10%. So many of those were caught:

    Kind           With outages.csv   Without it
    Prices         42 of 44           42 of 44
    Quantities     32 of 36           31 of 35
    Requirements   58 of 59           57 of 58
    Capacities     54 of 58           46 of 58
    Scenarios      20 of 20           20 of 20
    New offers     26 of 28           26 of 28
    Delivery       73 of 77           73 of 76
"""

import argparse
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import quantiles

from benchmarks.misreports.cases import Case, Settled, make_case
from benchmarks.misreports.lies import KINDS
from tieline.domain.misreports.outages import PublishedOutages
from tieline.settlement.base.workers import WorkerPool

WORTHWHILE = 0.1  # of the party's benefit on the honest day
_LEAST_WORTH = 100  # cents


@dataclass(frozen=True)
class Verdict:
    kind: str
    stage: str
    how: str
    worth: int
    part: float  # of the party's benefit
    at_stake: int | None  # the most that a warning which names the party gives
    is_caught: bool  # by a warning that names the party


@dataclass(frozen=True)
class Result:
    events: tuple[str, ...]
    warned: set[str]  # the honest day's kinds of warning about inputs
    otherwise_warned: set[str]  # and about amounts
    is_warned_before_the_gate: bool
    lie_count: int
    worthwhile: list[Verdict]


def judge(market: Path, step: int, seed: int, lie_count: int) -> tuple[Result, Result] | None:
    """Returns one case's results with the day's published outages, and without; or None if its markets cannot clear."""
    case = make_case(market, seed, step, lie_count)
    if case.honest is None:
        return None
    return _result(case, case.honest, case.published), _result(case, case.honest, None)


def _result(case: Case, day: Settled, published: PublishedOutages | None) -> Result:
    honest = day.warnings(published)
    verdicts = []
    lies = [] if honest else case.misreports  # on a day that is held anyway, nothing shows what a lie set off
    for lie in lies:
        if lie.worth > max(_LEAST_WORTH, WORTHWHILE * abs(lie.benefit)):
            own = [each for each in lie.day.warnings(published) if lie.party in each.text]
            at_stake = max((each.at_stake for each in own if each.at_stake), default=None)
            part = lie.worth / max(1, abs(lie.benefit))
            verdicts.append(Verdict(lie.kind, lie.stage, lie.how, lie.worth, part, at_stake, bool(own)))
    others = {str(each.kind) for each in day.other_warnings()}
    before_the_gate = bool(day.warnings_before_the_gate())
    return Result(case.events, {each.kind for each in honest}, others, before_the_gate, len(lies), verdicts)


def report(results: Sequence[Result]) -> None:
    def rate(title: str, days: Sequence[Result], counts: Callable[[Result], object]) -> None:
        _show(title, sum(bool(counts(each)) for each in days), len(days))

    rate("Honest days with a warning about inputs", results, lambda each: each.warned)
    for event in sorted({event for each in results for event in each.events}):
        rate(f"  with a {event}", [each for each in results if event in each.events], lambda each: each.warned)
    rate("  with no event", [each for each in results if not each.events], lambda each: each.warned)
    rate("Honest days with one before the gate", results, lambda each: each.is_warned_before_the_gate)
    rate("Honest days with a warning about amounts", results, lambda each: each.otherwise_warned)
    rate("Honest days with either", results, lambda each: each.warned or each.otherwise_warned)
    print(dict(Counter(kind for each in results for kind in (*each.warned, *each.otherwise_warned))))

    lies = [verdict for each in results for verdict in each.worthwhile]
    _show("Misreports that were worthwhile", len(lies), sum(each.lie_count for each in results))
    _show("Caught", sum(each.is_caught for each in lies), len(lies))
    for kind in KINDS:
        _show(f"  {kind}", sum(each.is_caught for each in lies if each.kind == kind), sum(e.kind == kind for e in lies))
    ratios = [each.at_stake / each.worth for each in lies if each.is_caught and each.at_stake]
    if len(ratios) > 1:
        print(
            "Deciles of the amount at stake over the true gain:", *(f"{each:.2f}" for each in quantiles(ratios, n=10))
        )
    for each in sorted(lies, key=lambda each: (each.kind, each.stage)):
        if not each.is_caught:
            print(f"Missed: {each.kind}, {each.stage}, {each.how}: {each.part:.0%} of the benefit")


def _show(title: str, count: int, whole: int) -> None:
    print(f"{title:<48} {count:>9,} of {whole:>9,}  {count / max(1, whole):6.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("market", type=Path, help="its first day is the example")
    parser.add_argument("--days", type=int, default=100)
    parser.add_argument("--lied-about", type=int, default=20, metavar="DAYS")
    parser.add_argument("--step", type=int, default=4, help="one period in so many is solved")
    parser.add_argument(
        "--seed", type=int, default=4000, help="the first; the defaults were chosen on those under 4000"
    )
    options = parser.parse_args()
    lie_counts = [len(KINDS) if number < options.lied_about else 0 for number in range(options.days)]
    with WorkerPool() as pool:
        seeds = range(options.seed, options.seed + options.days)
        results = list(pool.map(partial(judge, options.market.resolve(), options.step), seeds, lie_counts))
    print(f"{options.market.name}: {results.count(None)} of {options.days} days are left out, as they cannot clear.")
    for number, title in enumerate(("With outages.csv", "Without it")):
        print(f"\n{title}")
        report([each[number] for each in results if each])


if __name__ == "__main__":
    # The workers find `judge` by its module's name, which must not be that of the script.
    from benchmarks.misreports import rates

    rates.main()
