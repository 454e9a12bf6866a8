"""The manual's commands run as written, and what it points to exists."""

import doctest
import re
from importlib import import_module
from pathlib import Path

import pytest

from tests import generated
from tests.support.manual import blocks, run_shell

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def with_blocks(language):
    tested_elsewhere = ("README.md", "upgrading.md")
    pages = [page for page in PAGES if blocks(page, language) and page.name not in tested_elsewhere]
    assert pages, "pytest would only skip a test that has no cases"
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@with_blocks("sh")
def test_commands_run_from_top_to_bottom(page, tmp_path):
    run_shell("".join(blocks(page, "sh")), tmp_path, hours=(3, 18))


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


def test_the_readme_prints_what_it_says(tmp_path):
    [commands], [table], [program] = (blocks(PAGES[0], language) for language in ("sh", "text", "python"))
    (tmp_path / "program.py").write_text(program)
    assert table in run_shell(f"{commands}MPLBACKEND=agg python program.py", tmp_path).stdout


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
