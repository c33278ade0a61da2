"""Every link in the manual, and every page that another file names, leads somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def links(page):
    return [link for link in re.findall(r"\]\((\S+?)\)", prose(page)) if "://" not in link]


def leads_somewhere(file, anchor):
    if not (file.exists() and anchor):
        return file.exists()
    headings = re.findall(r"^#+ (.*)", prose(file), re.MULTILINE)
    return anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        assert leads_somewhere(page.parent / path if path else page, anchor), link


def test_the_pages_that_code_and_examples_name_exist():
    folders = [ROOT / name for name in ("monitor", "config", "deploy", "benchmarks")]
    files = [
        file for folder in folders for file in folder.rglob("*") if file.suffix in (".py", ".yaml", ".yml")
    ]
    for file in files:
        for path, anchor in re.findall(r"(docs/[\w-]+\.md)(?:#([\w-]+))?", file.read_text("utf-8")):
            assert leads_somewhere(ROOT / path, anchor), file
