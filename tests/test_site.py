"""The manual builds strictly, runs its notebook, and works with no network."""

import json
import os
import re
import subprocess
import sys

import pytest

from tests.support.browser import open_page
from tests.support.manual import DOCS
from tests.support.markets import write_file

PAGES = sorted(path.stem for path in DOCS.iterdir() if path.suffix in (".md", ".ipynb"))


def title_of(name):
    [source] = [DOCS.parent / "README.md"] if name == "index" else DOCS.glob(f"{name}.*")
    return re.search(r"# ([^\n\\]+)", source.read_text())[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "site"
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", DOCS, folder]
    ipython = folder.with_name("ipython")
    startup = "from tests.support.solved_once import recall_solved_periods\nrecall_solved_periods()\n"
    write_file(ipython, "profile_default/startup/recall.py", startup)
    env = os.environ | {"IPYTHONDIR": str(ipython), "PYTHONPATH": str(DOCS.parent)}
    result = subprocess.run(command, capture_output=True, text=True, env=env)
    assert result.returncode == 0, result.stderr[-5000:]
    return folder


def test_every_page_is_in_the_menu_and_loads_from_files_alone(site):
    with open_page(site / "index.html") as page:
        menu = {link.get_attribute("href") for link in page.locator(".sidebar-tree a").all()}
        assert menu == {f"{name}.html" for name in PAGES if name != "index"}
        for name in PAGES:
            page.goto((site / f"{name}.html").as_uri())
            assert page.locator("article h1").inner_text().rstrip("¶") == title_of(name)
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)"), name
        page.get_by_placeholder("Search").fill("nucleolus")
        page.keyboard.press("Enter")
        page.locator("#search-results a", has_text="Analyses").first.wait_for()


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+)\.", (DOCS.parent / "README.md").read_text()))
    assert linked == set(PAGES) - {"index"}


def test_the_notebook_goes_from_the_example_to_its_charts(site):
    assert not any(cell.get("outputs") for cell in json.loads((DOCS / "should-we-join.ipynb").read_text())["cells"])
    page = (site / "should-we-join.html").read_text()
    assert len(re.findall(r'<img [^>]*src="_images/\w+\.png"', page)) == 3
    assert "a saving of EUR 66,482.14 in 24 periods, 24 proven" in page
    assert "What if: the wind of Coast varies" in page
    assert "Settlement of 2026-01-15: revision 1" in page
