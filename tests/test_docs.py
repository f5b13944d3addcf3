"""Runs the examples of the README and docs/. A comment above a block says how."""

import doctest
import os
import re
import subprocess
import sys
import venv
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


class Block(NamedTuple):
    page: Path
    note: str
    language: str
    text: str


BLOCKS = [Block(page, *found) for page in PAGES for found in BLOCK.findall(page.read_text("utf-8"))]
SCRIPTS = [
    pytest.param(
        block,
        id=f"{block.page.stem}-{block.language}",
        marks=[pytest.mark.slow] * ("slow" in block.note),
    )
    for block in BLOCKS
    if block.language in ("sh", "python") and not block.note.startswith(("setup", "file:"))
]


def write_files(page, folder):
    for block in BLOCKS:
        if block.page == page and block.note.startswith("file: "):
            (folder / block.note.removeprefix("file: ")).write_text(block.text)


def environment_with(packages, folder):
    venv.create(folder, with_pip=True)
    install = [folder / "bin" / "pip", "install", "torch==2.13.0", ROOT, *packages]
    subprocess.run(install, check=True)
    return folder / "bin"


@pytest.mark.parametrize("block", SCRIPTS)
def test_a_script_runs(block, tmp_path):
    write_files(block.page, tmp_path)
    programs = Path(sys.executable).parent
    if packages := block.note.partition("needs: ")[2].split():
        programs = environment_with(packages, tmp_path / "environment")
    (tmp_path / "example").write_text(block.text)
    command = ["bash", "-e"] if block.language == "sh" else [programs / "python"]
    path = f"{programs}{os.pathsep}{os.environ['PATH']}"
    variables = {**os.environ, "PATH": path, "RAY_USAGE_STATS_ENABLED": "0"}
    subprocess.run([*command, "example"], cwd=tmp_path, env=variables, check=True)


@pytest.mark.parametrize(
    "page", sorted({b.page for b in BLOCKS if b.language == "pycon"}), ids=lambda page: page.stem
)
def test_a_session_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    write_files(page, tmp_path)
    monkeypatch.chdir(tmp_path)
    result = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert result.attempted > result.failed == 0


def test_the_readmes_leaderboard_is_real(masr):
    (shown,) = [
        block.text for block in BLOCKS if block.page == PAGES[0] and block.language == "text"
    ]
    printed = masr("leaderboard --scenario tiny").out.splitlines()
    for line in shown.replace("...\n", "").splitlines():
        assert any(each.startswith(line) for each in printed), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / path).is_file()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / path).read_text("utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
