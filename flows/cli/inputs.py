"""The commands that make and check a market folder."""

import shlex
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tieline.flows.cli import importing
from tieline.flows.cli.common import AsJson, Day, MarketFolder, parse_day, print_json, print_notes
from tieline.settlement.base.formats import counted
from tieline.settlement.inputs import limits
from tieline.settlement.reporting.terminal import printable

if TYPE_CHECKING:
    from tieline.settlement.inputs.folder_check import CheckedDay
    from tieline.settlement.runs.checking import MarketFindings

app = typer.Typer()
app.add_typer(importing.app, name="import")


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make.", file_okay=False)],
    example: Annotated[
        Literal["paper", "zonal", "nordic", "baltic", "exports"],
        typer.Option(
            help="paper has the paper's three areas. zonal has invented zones under Europe's rules, nordic has a "
            "flow-based domain, and baltic has zones that share two reserve products. exports has files to import."
        ),
    ] = "paper",
) -> None:
    """Make an example market with a few days of data.

    Example: tieline init market --example zonal
    """
    if example == "exports":
        from tieline.settlement.importing.example_exports import write_example_exports

        write_example_exports(folder)
        print(f"Made invented downloads for three zones in {folder}.")
        print(f"Next: tieline import series {shlex.quote(str(folder / 'entsoe'))}")
        return
    from tieline.settlement.inputs.starter import write_starter_market

    days = write_starter_market(folder, example)
    print(f"Made a market in {folder}, with the days {days[0]} to {days[-1]}.")
    print(f"Next: tieline plan {shlex.quote(str(folder))} --day {days[0]}")


@app.command()
def check(
    folder: MarketFolder,
    day: Annotated[
        date | None,
        typer.Option("--day", parser=parse_day, metavar="YYYY-MM-DD", help="The day to check. By default, all days."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List every problem in a market's input files.

    It also lists unusual values, and any differences from the rulebook. A day whose plan is final is checked against
    that plan's stored inputs. It stores nothing.

    Example: tieline check market --day 2026-01-15
    """
    from tieline.settlement.inputs.problems import InputProblems
    from tieline.settlement.runs.checking import check_market

    findings = check_market(folder, [day] if day else None)
    if any((folder / "templates").glob("*")):
        from tieline.settlement.statements.template_trial import template_problems

        findings.problems.update(template_problems(folder))
    if as_json:
        print_json(_findings_document(findings))
    else:
        _print_findings(findings)
    if findings.problems:
        raise InputProblems(findings.problems)


def _findings_document(findings: "MarketFindings") -> dict[str, Any]:
    from tieline.settlement.reporting.flags import warning_documents

    warnings = []
    for day, found in findings.warnings.items():
        warnings += [{"day": day.isoformat(), **document} for document in warning_documents(found)]
    return {
        "ok": not findings.problems,
        "days": [asdict(checked) | {"day": checked.day.isoformat()} for checked in findings.days],
        "problems": [asdict(problem) for problem in sorted(findings.problems)],
        "notes": sorted(findings.notes),
        "warnings": warnings,
    }


def _print_findings(findings: "MarketFindings") -> None:
    """Prints all but the problems, which are raised."""
    from tieline.settlement.reporting.flags import warning_lines

    print_notes(sorted(findings.notes))
    for checked in findings.days:
        if checked.can_plan:
            print(f"{checked.day}: {counted(checked.periods, 'period')}, ready to {_next_step(checked)}.")
        for line in warning_lines(findings.warnings.get(checked.day)):
            print(f"{checked.day}: {printable(line)}")
    if findings.problems:
        return
    if count := sum(map(len, findings.warnings.values())):
        print(f"No problems, but {counted(count, 'warning')}. Correct the values, unless they are right.")
    else:
        print("No problems." if findings.days else "No problems, and no days yet.")


def _next_step(checked: "CheckedDay") -> str:
    if checked.plan_is_final:
        return "settle on its final plan" if checked.can_settle else "settle once its delivery data are in and sound"
    return "plan and settle" if checked.can_settle else "plan, but not yet to settle"


@app.command()
def scenarios(
    folder: MarketFolder,
    day: Day,
    count: Annotated[int, typer.Option(min=1, max=limits.SCENARIOS, metavar="N", help="How many to make.")] = 10,
    replace: Annotated[bool, typer.Option("--replace", help="Replace a scenarios.csv that differs.")] = False,
    as_json: AsJson = False,
) -> None:
    """Make a day's scenarios from earlier days' forecast errors.

    It writes scenarios.csv. Each scenario is the day's forecast.csv plus the errors of one of the latest days that were
    over before the gate. If those days have imbalances, it writes imbalance_scenarios.csv too.

    Example: tieline scenarios market --day 2026-01-15 --count 20
    """
    from tieline.settlement.inputs.scenarios import make_scenarios

    made = make_scenarios(folder, day, count, replace=replace)
    if as_json:
        print_json(asdict(made) | {"history": [each.isoformat() for each in made.history]})
    else:
        print_notes(made.notes)
        files = " and ".join(filter(None, (made.file, made.imbalance_file)))
        print(f"Wrote {files}: {count} scenarios, from the errors of {made.history[0]} to {made.history[-1]}.")
