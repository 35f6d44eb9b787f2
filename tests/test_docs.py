import re

import pytest

from rfwalk.campaigns.plan import Plan
from rfwalk.campaigns.settings import dotted_keys
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors_in(page):
    titles = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links_in(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose_of(page))):
        name, _, anchor = target.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in links_in(page):
        assert path.exists()
        assert not anchor or anchor in anchors_in(path)


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links_in(PAGES[0])}


def test_every_key_of_a_plan_is_described():
    text = (ROOT / "docs/plan.md").read_text(encoding="utf-8")
    names = {key.rpartition(".")[2] for key in dotted_keys(Plan)}
    assert [name for name in names if not re.search(rf"[`\[]{name}[`\]]|{name} = ", text)] == []
