"""The report, as Chromium shows it with no network."""

import shutil

import pandas as pd
import pytest
from toys import code, notebook

from mopso._common import escape
from mopso._notebook import exhibits
from mopso._notebook.execute import read
from mopso._notebook.sources import find_notebooks
from mopso._report.markup import Markup
from mopso._report.page import Report

SETTINGS = {"seed": 0, "runs": 30, "quick": False, "absent": ""}
NAMES = [
    "<script>document.title=1</script>",
    "<img src=x>",
    "$US and $HK",
    "*a*_b_ [c](d) `e` | f",
    "AT&amp;T",
]


def write(folder, notebooks):
    report = Report(folder, SETTINGS, list(notebooks))
    for name, content in notebooks.items():
        report.add(name, content)
    report.write()
    return report.path


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write(tmp_path_factory.mktemp("study"), {path.stem: read(path) for path in find_notebooks()})


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not program:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser):
    """A page that must ask for nothing but itself, and cause no error."""
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 800})
    page.set_default_timeout(120_000)
    faults = []
    page.on(
        "request", lambda request: request.url.startswith(("data:", "file:")) or faults.append(request.url)
    )
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    yield page
    page.close()
    assert not faults


def test_the_study_reads_offline_with_its_formulas_and_figures(page, study):
    page.goto(study.as_uri())
    assert page.eval_on_selector_all("section", "all => all.map(one => one.id)") == sorted(
        path.stem for path in find_notebooks()
    )
    widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
    assert widths and min(widths) > 0
    above, below = (page.locator("mfrac").first.locator("> *").nth(k).bounding_box() for k in (0, 1))
    assert above["y"] + above["height"] <= below["y"]  # set as a fraction, not as a line of text
    formulas = page.locator("math").all_text_contents()
    assert [text for text in formulas if "\\" in text or "&" in text] == []
    assert page.locator(".unread").all_text_contents() == []
    for width in (1280, 400):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_contents_lead_to_their_sections_and_the_code_folds(page, study):
    page.goto(study.as_uri())
    page.locator("nav summary a").last.click()
    assert 0 <= page.locator("h1").last.bounding_box()["y"] < 400
    unfolded = page.locator(".code[open]")  # where the code is the lesson, until they are closed by hand
    tags = [cell.metadata.get("tags", []) for path in find_notebooks() for cell in read(path).cells]
    assert 0 < unfolded.count() <= sum("unfolded" in own for own in tags)
    while unfolded.count():
        unfolded.first.locator("summary").click()
    shown = page.locator(".code pre:visible")
    assert shown.count() == 0
    page.locator(".code summary").last.click()
    assert shown.count() >= 1
    page.get_by_label("Show all code").check()
    assert shown.count() == page.locator(".code pre").count() > 20
    page.get_by_label("Show all code").uncheck()
    assert shown.count() == 0


def test_every_link_between_the_notebooks_has_its_target(study):
    missing = study.read_text("utf-8").split('data-missing="')[1:]
    assert {link.partition('"')[0] for link in missing} <= {""}  # "" is a file outside the report


def test_a_link_reaches_the_heading_in_the_right_notebook(page, tmp_path):
    links = "[there](07_b.ipynb#What%27s-the-cost?) [here](#What's-the-cost?) [x](08_c.ipynb) [y](../y.md)"
    heading = "## What's the *cost*?"
    notebooks = {"00_a": notebook("# A", links, heading), "07_b": notebook("# B", heading)}
    page.goto(write(tmp_path, notebooks).as_uri())
    for text, name in {"there": "07_b", "here": "00_a"}.items():
        page.get_by_role("link", name=text, exact=True).click()
        assert page.locator(f"[id='{name}'] h2:target").count() == 1
    assert page.locator("section p:not(.kicker) a[href]").all_text_contents() == ["there", "here"]


def test_a_users_names_stay_text(page, tmp_path, monkeypatch):
    cells = []
    monkeypatch.setattr(exhibits, "display", lambda data, **_: cells.append(code("", shown=data)))
    exhibits.show_table(pd.DataFrame({"asset": NAMES}), 3, markdown=False)
    exhibits.show_table(pd.DataFrame({"asset": map(escape.markdown, NAMES)}), 3, markdown=True)
    for name in NAMES:
        exhibits.show_markdown(f"## {escape.markdown(name)}")
        cells.append(code(repr(name), shown={"text/plain": name}))
    page.goto(write(tmp_path, {"10_names": notebook("# Names", *cells)}).as_uri())
    assert page.locator("td").all_text_contents() == NAMES * 2
    for place in ("h2", "nav li", "pre.display_data"):
        assert page.locator(place).all_text_contents() == NAMES
    assert page.locator("section :is(script, img, math, em)").count() == 0


@pytest.mark.parametrize(
    "markdown", ["<script>1</script>", "a <img src=x> b", "![](x)", r"$\text{<img src=x>}$"]
)
def test_html_that_nobody_escaped_is_still_text(markdown):
    rendered = Markup("01").render(markdown)
    assert "<script" not in rendered and "<img" not in rendered


def test_formulas_keep_their_rows_and_number_or_else_their_source():
    rendered = Markup("01").render(r"$$\begin{aligned} a &= b \\ c &< d \end{aligned} \tag{4}$$")
    assert rendered.count("<mtr>") == 2 and rendered.count("(4)") == 1 and "(1)" not in rendered
    assert r'<code class="unread">\frac{</code>' in Markup("01").render(r"$\frac{$")
