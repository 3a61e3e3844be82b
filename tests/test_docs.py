"""The manual's links lead somewhere, and the README reaches every page."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def links(page):
    found = re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose(page))
    return [link for link in found if "://" not in link]


def anchors(page):
    titles = re.findall(r"^#+ (.+)$", prose(page), flags=re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))


def test_the_pages_and_files_that_are_named_exist():
    folders = ("device", "firmware_port", "gateway", "sim_grid", "hil", "demand_dispatch")
    folders += ("benchmarks", "deploy", "examples", "tools")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.*")]
    named = set()
    for path in sources:
        if path.is_file() and "__pycache__" not in path.parts:
            named |= set(re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8", "replace")))
    a_file = rf"(?<![\w/])(?:tests|{'|'.join(folders)})/[\w/.-]+\.(?:py|toml|conf|service|acl)\b"
    for page in PAGES:
        named |= set(re.findall(a_file, page.read_text("utf-8")))
    assert {"docs/python.md", "device/frame.py"} <= named
    assert [name for name in named if not (ROOT / name).exists()] == []
