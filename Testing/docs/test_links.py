import ast
import re

import pytest
from manual import PAGES, ROOT, prose

_ROW_OF_NAMES = re.compile(r"\| (`_[\w/]+\.py`) \| (`\w+`(?:, `\w+`)*) \|$", re.MULTILINE)


def links(page):
    """The file and the anchor of each relative link or picture."""
    for target in re.findall(r'(?:\]\(|src=")([^)"]+)', prose(page)):
        if "://" not in target:
            file, _, anchor = target.partition("#")
            yield ((ROOT / page).parent / file).resolve() if file else ROOT / page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_and_anchors_resolve(page):
    for file, anchor in links(page):
        assert file.is_file() and file.is_relative_to(ROOT)
        assert not anchor or anchor in anchors(file)


@pytest.mark.parametrize("page", PAGES)
def test_the_paths_that_a_page_names_exist(page):
    for path in re.findall(r"`((?:Testing|PI2MMesher\w*|\.ci)/[\w/.-]+)`", prose(page)):
        assert (ROOT / path).exists()
    for path in re.findall(r"`(_[a-z][\w/.]+)`", _ROW_OF_NAMES.sub(r"\1", prose(page))):
        assert (ROOT / "PI2MMesherLib" / path).exists() or (ROOT / "PI2MMesher/PI2MMesherSlicer" / path).exists()


def test_the_functions_that_implement_the_papers_exist():
    page = prose("docs/internals/papers.md")
    rows = _ROW_OF_NAMES.findall(page)
    assert len(rows) == page.count("\n| ") - page.count("\n|---") > 0
    for file, names in rows:
        tree = ast.parse((ROOT / "PI2MMesherLib" / file.strip("`")).read_text("utf-8"))
        defined = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.ClassDef)}
        assert set(re.findall(r"\w+", names)) <= defined, file


def test_the_readme_leads_to_every_page():
    assert {ROOT / page for page in PAGES[1:]} <= {file for file, _ in links("README.md")}


def test_the_pages_that_the_source_names_exist():
    files = [ROOT / "CMakeLists.txt", *ROOT.glob("PI2MMesher*/**/*.py"), *ROOT.glob("Testing/**/*.py")]
    named = {page for file in files for page in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8"))}
    assert named and named <= set(PAGES)
