"""Every command in the manual is run by a test and prints what is shown, and what the manual points to exists."""

import doctest
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest

from tests import generated
from tests.release.interface import commands
from tests.support.cli import tieline, tieline_json
from tests.support.manual import (
    all_blocks,
    blocks,
    inline_code,
    lines_not_printed,
    markdown_of,
    run_blocks,
    run_shell,
    tieline_calls,
)
from tests.support.markets import replace_text, write_file, write_zonal_market

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md")), *DOCS.glob("*.ipynb")]
COMMANDS = dict(commands())

# What this file does not run from the page itself. Each entry names the test, or the CI script, that does.
PAGES_RUN_BY = {"upgrading.md": "tests/release/test_full_fixture.py::test_the_manuals_steps_upgrade_it"}
CONSOLE_LINES_RUN_BY = {
    "deploy/dev demo": "tests/test_docs.py::test_the_readmes_first_command_runs_the_demo",
    "deploy/dev test": ".ci/run",
}
COMMANDS_RUN_BY = {
    "demo": "tests/test_docs.py::test_the_readmes_first_command_runs_the_demo",
    "serve": "tests/flows/desk/test_serve.py::test_serve_plans_settles_and_signs_stops_cleanly_and_repeats_nothing",
    "import domain": (
        "tests/settlement/importing/test_import_domain.py::test_the_command_needs_to_be_told_about_reserve"
    ),
    "dismiss": (
        "tests/settlement/controls/test_morning.py::test_a_missed_day_is_dealt_with_and_the_regulator_still_sees_it"
    ),
    "statements": (
        "tests/settlement/statements/test_issue.py::test_lost_and_changed_files_come_back_identical_even_without_keys"
    ),
    "export": "tests/settlement/controls/test_stories.py::test_the_capacity_publications_leave_back_tests_out",
    "audit reset-clock": "tests/test_docs.py::test_resetting_the_clock_lets_a_plan_be_on_time_again",
}
OUTPUT_CHECKED_BY = {
    "inputs.md": "tests/test_docs.py::test_two_slips_give_the_errors_that_are_shown",
    "own-allocation.md": "tests/test_manual_desk.py::test_the_allocations_begin_as_the_page_shows",
}

_SIGNED_TEXT = "tieline decision"  # a line of the stored format, and no command
_RUN_FROM_THE_PAGE = ("sh", "pycon")
_HOLDING_NO_COMMANDS = ("text", "csv", "toml", "json", "jinja", "{include}", "{toctree}")


def with_blocks(language):
    pages = [page for page in PAGES if blocks(page, language) and page.name not in PAGES_RUN_BY]
    assert pages, "pytest would only skip a test that has no cases"
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def command_of(arguments):
    """Returns the name of the command that the arguments begin with, such as `audit verify`, and the other words."""
    depth = max(count for count in range(len(arguments) + 1) if " ".join(arguments[:count]) in COMMANDS)
    return " ".join(arguments[:depth]), arguments[depth:]


def unknown_words(arguments):
    """Returns the commands and options that the command line lacks. A word in capitals stands for any command."""
    name, rest = command_of(arguments)
    command = COMMANDS[name]
    options = {option for each in command.params for option in (*each.opts, *each.secondary_opts)}
    options |= {"--help", "--verbose"}
    unknown = [word for word in rest if word.startswith("--") and word.partition("=")[0] not in options]
    if hasattr(command, "commands"):
        unknown += [word for word in rest if word[0].islower()]
    return unknown


def calls_in_prose(page):
    """Returns the arguments of each inline command, such as `tieline plan` or, with an option, `plan --direct`."""
    calls = []
    for code in inline_code(page):
        if code.startswith("tieline ") and code != _SIGNED_TEXT:
            calls.append(shlex.split(code)[1:])
        elif code.split(" ")[0] in COMMANDS and " --" in code:
            calls.append(shlex.split(code))
    return calls


def source_of(runner):
    """Returns the text of a script, or of the test that `FILE::NAME` names."""
    file, _, test = runner.partition("::")
    text = (ROOT / file).read_text(encoding="utf-8")
    if not test:
        return text
    found = re.search(rf"^def {test}\(.*?(?=^(def |@)|\Z)", text, re.DOTALL | re.MULTILINE)
    assert found, f"there is no {runner}"
    return found[0]


@with_blocks("sh")
def test_commands_run_from_top_to_bottom_and_print_what_is_shown(page, tmp_path):
    """A page that shows output runs on whole days, as for its reader. Two hours of each day do for the others."""
    scripts = [block for block in all_blocks(page) if block.language == "sh"]
    checks_output = any(block.shown_output for block in scripts) and page.name not in OUTPUT_CHECKED_BY
    outputs = run_blocks([block.text for block in scripts], tmp_path, hours=None if checks_output else (3, 18))
    if checks_output:
        for block, printed in zip(scripts, outputs, strict=True):
            assert lines_not_printed("".join(block.shown_output), printed) == [], printed


def test_no_block_has_a_command_that_nothing_runs():
    not_run = []
    for page in PAGES:
        shown_output = [text for block in all_blocks(page) for text in block.shown_output]
        for language, text, _ in all_blocks(page):
            if language in _HOLDING_NO_COMMANDS:
                if text not in shown_output:
                    not_run += [(page.name, shlex.join(["tieline", *call])) for call in tieline_calls(text)]
            elif language not in _RUN_FROM_THE_PAGE:
                lines = [line.partition("#")[0].strip() for line in text.splitlines()]
                not_run += [(page.name, line) for line in lines if line and line not in CONSOLE_LINES_RUN_BY]
    assert not_run == []


def test_commands_in_prose_and_tables_exist_with_their_options():
    calls = [(page.name, call) for page in PAGES for call in calls_in_prose(page)]
    assert len(calls) > len(COMMANDS)
    assert [(name, call) for name, call in calls if unknown_words(call)] == []


def test_every_command_is_run_by_a_page_or_by_a_listed_test():
    run = {command_of(call)[0] for page in PAGES for script in blocks(page, "sh") for call in tieline_calls(script)}
    leaves = {name for name, command in COMMANDS.items() if not hasattr(command, "commands")}
    assert leaves - run - set(COMMANDS_RUN_BY) == set()


def test_what_is_listed_as_running_something_has_it_in_its_source():
    for name, runner in (PAGES_RUN_BY | CONSOLE_LINES_RUN_BY | OUTPUT_CHECKED_BY).items():
        assert name in source_of(runner), runner
    for name, runner in COMMANDS_RUN_BY.items():
        assert re.search(r'[ "]' + '", "'.join(name.split()) + r'[ "]', source_of(runner)), runner


@pytest.mark.parametrize(
    ("written", "unknown"),
    [
        ("audit replay DIR --solve --verbose", []),
        ("COMMAND --help", []),
        ("serve zonal --no-keep-going", []),
        ("plans zonal", ["plans", "zonal"]),
        ("audit prove", ["prove"]),
        ("settle zonal --deadline=5", ["--deadline=5"]),
    ],
)
def test_a_wrong_command_would_be_noticed(written, unknown):
    assert unknown_words(written.split()) == unknown


def test_wrong_output_would_be_noticed():
    printed = "Party    Benefit\nNorth   1,654.69\nA long\nsentence."
    assert lines_not_printed("Party Benefit\n…\nA long sentence.", printed) == []
    assert lines_not_printed("North 654.69\n654.69", printed) == ["North 654.69", "654.69"]


def test_the_readmes_first_command_runs_the_demo(tmp_path):
    """The script gets an environment whose installers do nothing, and so finds this one's `tieline`."""
    for installer in ("python", "uv"):
        write_file(tmp_path, f"venv/bin/{installer}", "#!/bin/sh\n")
        (tmp_path / "venv/bin" / installer).chmod(0o700)
    run_shell(f"TIELINE_VENV={tmp_path}/venv deploy/dev demo {tmp_path}/demo --direct", ROOT)
    assert list(tmp_path.glob("demo/statements/*/r1/*.pdf"))


def test_resetting_the_clock_lets_a_plan_be_on_time_again(tmp_path):
    market = tmp_path / "market"
    now = "2026-01-14T06:00+01:00"
    tieline("init", market)

    def is_late(day, at):
        return tieline_json("plan", market, "--day", day, "--direct", at=at)["late"]

    assert is_late("2026-01-15", at="2036-01-14T06:00+01:00")
    assert is_late("2026-01-16", at=now)
    reset = tieline_json("audit", "reset-clock", market, "--reason", "The year was 2036", at=now)
    assert reset["time"].startswith("2026-01-14")
    assert not is_late("2026-01-17", at=now)


def test_two_slips_give_the_errors_that_are_shown(tmp_path):
    market = write_zonal_market(tmp_path / "zonal")
    replace_text(market, "days/2026-01-15/scenarios.csv", "T18:00+01:00,usual,0.4", "T18:00+01:00,usual,0.3")
    replace_text(market, "units.csv", "N2-dam,N2,", "N2-dam,N22,")
    [shown] = blocks(DOCS / "inputs.md", "text")
    result = tieline("check", market, "--day", "2026-01-15", status=2)
    assert lines_not_printed(shown, result.stdout + result.stderr) == []


@with_blocks("pycon")
def test_python_prints_what_the_page_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {"module_relative": False, "encoding": "utf-8", "optionflags": doctest.NORMALIZE_WHITESPACE}
    failed, tried = doctest.testfile(str(page), **options)
    assert tried
    assert not failed


def test_the_examples_in_docstrings_print_what_they_say():
    sources = [path for folder in ("domain", "settlement", "flows") for path in (ROOT / folder).rglob("*.py")]
    with_examples = [path for path in sources if ">>> " in path.read_text()]
    assert with_examples
    for path in with_examples:
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        failed, tried = doctest.testmod(import_module(f"tieline.{name}"))
        assert (failed, tried > 0) == (0, True), path


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)]+)\)", markdown_of(page))]
    assert links
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), f"{page.name}: {link}"
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], link


@pytest.mark.parametrize(
    ("page", "folder"),
    [("method.md", "domain/"), ("the-search.md", "domain/**/"), ("architecture.md", "")],
)
def test_each_function_that_is_named_exists(page, folder):
    places = re.findall(r"`([\w/]+\.py)`: `(\w+)`", (ROOT / "docs" / page).read_text())
    assert places
    for file, name in places:
        [path] = ROOT.glob(folder + file)
        assert re.search(rf"^(def|class) {name}\b", path.read_text(), re.MULTILINE), name


@pytest.mark.parametrize("page", generated.PAGES, ids=lambda page: page.name)
def test_the_references_follow_from_the_code(page):
    assert page.read_text() == generated.filled(page), "run: python -m tests.generated"
