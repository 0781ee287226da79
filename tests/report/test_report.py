"""The report, as Chromium shows it with no network."""

import base64
import shutil
import subprocess

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell
from toys import code, notebook

from mopso._common import escape
from mopso._report import cli
from mopso._report.markup import Markup
from mopso._report.page import Report
from mopso.notebook import Study, _exhibits
from mopso.notebook._execute import read
from mopso.notebook._sources import find_notebooks

SETTINGS = {"seed": 0, "runs": 30, "quick": False, "absent": ""}
A4 = 672  # CSS pixels between the margins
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


@pytest.fixture
def shown(monkeypatch):
    """What is displayed, as the cells of a notebook."""
    cells = []

    def display(data, metadata, raw):
        data = {k: base64.b64encode(v).decode() if isinstance(v, bytes) else v for k, v in data.items()}
        cells.append(code("", shown=data))
        cells[-1].outputs[0].metadata = metadata

    monkeypatch.setattr(_exhibits, "display", display)
    return cells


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
    sections = page.eval_on_selector_all("section", "all => all.map(one => one.id)")
    assert sorted(sections) == sorted(path.stem for path in find_notebooks())
    assert page.locator("nav .group").all_text_contents() == ["The replication", "The verdict", "Tutorials"]
    assert sections[0] == "00_summary" and "your" in sections[-1]
    widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
    assert widths and min(widths) > 0
    above, below = (page.locator("mfrac").first.locator("> *").nth(k).bounding_box() for k in (0, 1))
    assert above["y"] + above["height"] <= below["y"]  # set as a fraction, not as a line of text
    formulas = page.locator("math").all_text_contents()
    assert [text for text in formulas if "\\" in text or "&" in text] == []
    assert page.locator(".unread").all_text_contents() == []
    assert all(len(alt.split()) > 1 for alt in page.eval_on_selector_all("img", "all => all.map(i => i.alt)"))


def test_the_first_screen_has_the_answer_and_its_figure_and_no_table_is_cut_unmarked(page, study):
    page.goto(study.as_uri())
    for width, height in (1280, 720), (1024, 768), (390, 844):
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for part in (".opening > p", ".opening img"):
            box = page.locator(part).bounding_box()
            assert box["y"] + box["height"] <= height, (width, part)
        cut = page.eval_on_selector_all(
            ".scroll", "all => all.filter(s => s.scrollWidth > s.clientWidth + 1)"
        )
        assert len(cut) == page.locator(".overflows").count()
        widest_are_cut = page.locator('[id="03_experiments"] .overflows').count() > 0
        assert widest_are_cut == (width == 390)
    small = page.locator(".opening img").bounding_box()["width"]
    page.locator(".opening img").click()
    assert page.locator("dialog img").bounding_box()["width"] > 1.5 * small
    page.keyboard.press("Escape")
    assert page.locator("dialog img").is_hidden()


@pytest.mark.slow
def test_nothing_of_the_study_is_wider_than_a4(page, study):
    page.goto(study.as_uri())
    page.get_by_label("Show all code").check()
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4, "height": 1000})
    beyond = f"""all => all.filter(one => one.getBoundingClientRect().right > {A4 + 1}
        || (one.matches("pre") && one.scrollWidth > one.clientWidth)).map(one => one.textContent)"""
    assert page.eval_on_selector_all("table, pre, img, math, math > *", beyond) == []


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_a_printed_table_is_whole_and_on_its_captions_page(page, tmp_path, shown):
    for number in range(6):
        _exhibits.show_markdown(f"Caption{number}", "table-caption")
        cells = pd.DataFrame(f"value{number}", range(19), [f"column{k}" for k in range(16)])
        _exhibits.show_table(cells, 3, markdown=False)
    page.goto(write(tmp_path, {"01_wide": notebook("# Wide", *shown)}).as_uri())
    page.pdf(path=tmp_path / "page.pdf", format="A4")
    sheets = subprocess.check_output(["pdftotext", tmp_path / "page.pdf", "-"], text=True).split("\f")
    assert len(sheets) > 2
    for number in range(6):
        (sheet,) = (sheet for sheet in sheets if f"Caption{number}" in sheet)
        assert sheet.count(f"value{number}") == 19 * 16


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


def test_a_users_names_stay_text(page, tmp_path, shown):
    _exhibits.show_table(pd.DataFrame({"asset": NAMES}), 3, markdown=False)
    _exhibits.show_table(pd.DataFrame({"asset": map(escape.markdown, NAMES)}), 3, markdown=True)
    for name in NAMES:
        _exhibits.show_markdown(f"## {escape.markdown(name)}")
        shown.append(code(repr(name), shown={"text/plain": name}))
    page.goto(write(tmp_path, {"10_names": notebook("# Names", *shown)}).as_uri())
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


@pytest.fixture
def exporting(tmp_path, shown, monkeypatch):
    """A notebook that exported a table, a figure and its runs into ./results."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MOPSO_RESULTS", raising=False)
    with plt.rc_context():
        study = Study({"results": "results"})
        study.table(pd.DataFrame({"cost": [1 / 3]}), "costs", "**Costs.**")
        study.figure(plt.subplots(figsize=(1, 1))[0], "front", "**The front.**")
        study.export_runs(pd.DataFrame({"run": [1]}), "runs")
    return notebook("# My beam", "See [the audit](06_audit.ipynb) and [the docs](../docs/x.md).", *shown)


def test_each_exhibit_links_to_its_files_unless_they_have_changed(page, tmp_path, exporting):
    (tmp_path / "results/figures/front.png").write_bytes(b"of a later run")
    page.goto(write(tmp_path / "results", {"09_your_beam": exporting}).as_uri())
    links = page.eval_on_selector_all("section a", "all => all.map(link => link.getAttribute('href'))")
    assert links == ["tables/costs.csv", "tables/costs.tex", "figures/front.pdf", "tables/runs.csv"]


def test_a_report_of_ones_own_carries_its_files_and_nothing_of_the_study(page, tmp_path, exporting):
    for folder in "ab":  # as in a sweep, the two have one name
        (tmp_path / folder).mkdir()
        notebook(*exporting.cells, path=tmp_path / folder / "out 1.ipynb")
    assert cli.main(["report", "a/out 1.ipynb", "b/out 1.ipynb", "--out", "sent/page.html"]) == 0
    shutil.rmtree(tmp_path / "results")
    page.goto((tmp_path / "sent/page.html").as_uri())
    assert page.title() == "My beam" and page.locator("section").count() == 2
    assert not any(words in page.inner_text("body") for words in ("Not run", "immigrants"))
    dead = """all => all.map(link => link.getAttribute("href"))
        .filter(href => !href.startsWith("data:") && !document.getElementById(href.slice(1)))"""
    assert page.eval_on_selector_all("a", dead) == []
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").first.click()
    assert pd.read_csv(download.value.path())["cost"].tolist() == [1 / 3]


def test_a_report_finds_the_files_in_the_folder_that_the_parameters_cell_names(tmp_path, exporting):
    (tmp_path / "results").rename(tmp_path / "mine")
    notebook(code('results = "mine"', "parameters"), *exporting.cells, path=tmp_path / "out.ipynb")
    assert cli.main(["report", "out.ipynb", "--out", "page.html"]) == 0
    assert "costs.csv" in (tmp_path / "page.html").read_text("utf-8")


def test_any_notebooks_outputs_show_and_load_nothing(page, tmp_path):
    svg = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
    (tmp_path / "local.svg").write_text(svg)
    pasted = {"a.svg": {"image/svg+xml": base64.b64encode(svg.encode()).decode()}}
    cells = [
        new_markdown_cell("![one](attachment:a.svg) ![two](local.svg) ![lost](gone.png)", attachments=pasted),
        code("", shown={"image/svg+xml": svg}),
        code("", shown={"text/latex": r"$\frac{1}{2}$"}),
        code("", shown={"text/html": "<script>document.title = 1</script>", "text/plain": "a live chart"}),
        code("", shown={"text/html": '<style>body {display: none}</style></section><div><a href="x">open'}),
        code("", shown={"text/html": pd.DataFrame({"a": [7]})._repr_html_()}),  # noqa: SLF001
        code("", shown={"text/plain": "/my/folder/a.py:3: UserWarning: few runs\n  compare(runs)\n"}),
    ]
    notebook(*cells, path=tmp_path / "mixed.ipynb")
    assert cli.main(["report", str(tmp_path / "mixed.ipynb"), "--out", str(tmp_path / "page.html")]) == 0
    page.goto((tmp_path / "page.html").as_uri())
    assert page.eval_on_selector_all("section img", "all => all.map(image => image.naturalWidth)") == [9] * 3
    assert all(words in page.inner_text("section") for words in ("[picture: lost]", "a live chart", "open"))
    assert page.locator("pre.display_data").last.text_content() == "UserWarning: few runs\n"
    assert page.locator("section :is(mfrac, td)").count() == 2 and page.locator("section a").count() == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.ipynb", "absent.ipynb"),
        ("text.ipynb", "text.ipynb is damaged, or is no notebook"),
        ("unrun.ipynb", "unrun.ipynb has not been run"),
        ("unrun.ipynb --out unrun.ipynb", "ends in .html"),
    ],
)
def test_what_makes_no_report_is_refused_by_name(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text.ipynb").write_text("[1]")
    notebook(new_code_cell("1"), path=tmp_path / "unrun.ipynb")
    assert cli.main(["report", *arguments.split()]) == 1
    assert cause in capsys.readouterr().err and not list(tmp_path.glob("*.html"))
