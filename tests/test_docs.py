"""The documentation's examples run, its links lead somewhere, and it names all that is public."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mopso

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("data/*.md")])


def examples(text):
    """The page's Python blocks as one script, each line under its number on the page."""
    script = ""
    for block in re.finditer(r"(<!-- not run -->\s*)?^```(?:python|py)\n(.*?)^```", text, re.M | re.S):
        if not block[1]:
            script += "\n" * (text.count("\n", 0, block.start(2)) - script.count("\n")) + block[2]
    return script


def pages(paths):
    return pytest.mark.parametrize("page", paths, ids=[path.relative_to(ROOT).as_posix() for path in paths])


def test_examples_are_taken_in_order_unless_marked():
    text = "```python\na\n```\n<!-- not run -->\n```python\nb\n```\n```sh\nc\n```\n```python\nd\n```"
    assert examples(text).splitlines() == ["", "a", *[""] * 9, "d"]


@pages([page for page in PAGES if examples(page.read_text("utf-8"))])
def test_the_examples_run_in_an_empty_folder(page, tmp_path):
    (tmp_path / "page.py").write_text(examples(page.read_text("utf-8")), "utf-8")
    environment = os.environ | {"MPLBACKEND": "agg"}
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, env=environment, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()


@pages(PAGES)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.S)
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading and target.suffix == ".md":
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_every_setting_and_public_name_is_documented():
    algorithms, reference = (
        (ROOT / f"docs/{page}.md").read_text("utf-8") for page in ("algorithms", "reference")
    )
    assert [name for name in vars(mopso.Settings()) if f"`{name}`" not in algorithms] == []
    modules = mopso, mopso.metrics, mopso.notebook, mopso.plots, mopso.portfolio, mopso.problems, mopso.stats
    names = [name for module in modules for name in module.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", reference)] == []
