"""The manual builds strictly, runs its notebook, and can be read and searched with no network."""

import html
import json
import os
import re
import subprocess
import sys

import pytest

from tests.release.interface import commands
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


@pytest.fixture(scope="module")
def page(site):
    """One browser for all the tests. On closing, it fails if a page used the network or reported an error."""
    with open_page(site / "index.html") as page:
        yield page


def search(page, site, query):
    """Searches as a reader does, and returns the results."""
    if not page.url.startswith((site / "search.html").as_uri()):
        page.goto((site / "search.html").as_uri())
    with page.expect_navigation():
        page.get_by_label("Words to find").fill(query)
        page.keyboard.press("Enter")
    return page.locator("#search-results li")


def test_every_page_is_in_the_menu(site, page):
    page.goto((site / "index.html").as_uri())
    menu = page.locator(".sidebar-tree a").evaluate_all("links => links.map(link => link.getAttribute('href'))")
    assert set(menu) == {f"{name}.html" for name in [*PAGES, "genindex"] if name != "index"}


def test_every_page_has_its_title_and_loads_only_files_of_the_site(site):
    for name in PAGES:
        text = (site / f"{name}.html").read_text(encoding="utf-8")
        assert html.unescape(re.search("<h1>(.*?)<a ", text)[1]) == title_of(name)
        loaded = re.findall(r'<(?:\w+ [^>]*\bsrc|link [^>]*\bhref)="([^"?#]+)', text)
        assert loaded
        assert [address for address in loaded if not (site / address).is_file()] == [], name


def test_the_browser_can_draw_every_picture(site, page):
    pictures = [path.as_uri() for path in (site / "_images").iterdir()]
    assert pictures
    page.evaluate("all => Promise.all(all.map(src => Object.assign(new Image(), {src}).decode()))", pictures)


def test_revise_leads_to_the_section_on_revising_a_day(site, page):
    page.goto((site / "glossary.html").as_uri())
    with page.expect_navigation():
        page.get_by_placeholder("Search").fill("revise")
        page.keyboard.press("Enter")
    results = page.locator("#search-results li")
    marked = [word.lower() for word in results.locator("p mark").all_inner_texts()]
    assert {word[:5] for word in marked} == {"revis"}
    assert "revision" in marked
    assert results.first.locator("p mark").count() > 0
    with page.expect_navigation():
        results.first.get_by_role("link").click()
    assert re.match(r"Revising a day|A revised day", page.locator(":target > :is(h1, h2, h3)").inner_text())


def test_a_terms_definition_comes_first(site, page):
    first = search(page, site, "Transfers").first
    assert first.get_by_role("link").get_attribute("href") == "glossary.html#term-transfer"
    assert first.locator("p").inner_text().startswith("What a party receives or pays for a day")


def test_the_search_finds_part_of_a_name_and_says_what_it_did_not_find(site, page):
    marked = search(page, site, "warn_windf").locator("mark").all_inner_texts()
    assert set(marked) == {"warn_windfall"}
    assert search(page, site, "nucleolus qqq").count() > 0
    assert page.get_by_role("status").inner_text().startswith("No section has all of these words.")
    assert search(page, site, "<qqq>").count() == 0
    assert page.get_by_role("status").inner_text() == "Nothing matches “<qqq>”."


def test_the_index_leads_to_terms_input_files_and_every_command(site, page):
    page.goto((site / "genindex.html").as_uri())
    pairs = "links => links.map(link => [link.innerText, link.getAttribute('href')])"
    entries = dict(page.locator(".genindextable a").evaluate_all(pairs))
    leaves = [name for name, command in commands() if not hasattr(command, "commands")]
    assert {"Inclusion path", "χ", "actuals.csv (input file)", *(f"{name} (command)" for name in leaves)} <= set(
        entries
    )
    for address in entries.values():
        file, anchor = address.split("#")
        assert f'id="{anchor}"' in (site / file).read_text(encoding="utf-8"), address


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
