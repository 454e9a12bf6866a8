"""The manual's commands run as written, and what it points to exists."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests import generated

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands(page):
    return "".join(re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE))


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_commands_run_from_top_to_bottom(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    result = subprocess.run(
        ["bash", "-exo", "pipefail", "-c", commands(page)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr[-3000:]


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text())]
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
    [("method.md", "domain/"), ("search.md", "domain/**/"), ("architecture.md", "")],
)
def test_each_function_that_is_named_exists(page, folder):
    places = re.findall(r"`([\w/]+\.py)`: `(\w+)`", (ROOT / "docs" / page).read_text())
    assert places
    for file, name in places:
        [path] = ROOT.glob(folder + file)
        assert re.search(rf"^(def|class) {name}\b", path.read_text(), re.MULTILINE), name


def test_the_columns_in_the_manual_are_those_that_are_declared():
    assert generated.INPUTS_PAGE.read_text() == generated.inputs_page(), "run: python -m tests.generated"
