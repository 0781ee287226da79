"""The report, as Chromium shows it with no network."""

import base64
import re
import shutil
import subprocess
from pathlib import Path
from urllib.request import urlopen

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
import yaml
from matplotlib.animation import FuncAnimation
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output
from PIL import Image, ImageColor
from toys import code, notebook

from mopso._common import escape, provenance
from mopso._report import cli
from mopso._report.markup import Markup
from mopso._report.page import Report
from mopso.notebook import Study, _exhibits, _pictures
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
    "www.a.org, https://b.org or c@d.org",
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
    assert page.locator("nav .group").all_text_contents() == ["The study", "The guide"]
    assert sections[0] == "00_summary"
    in_guide = page.eval_on_selector_all("#guide ~ section", "all => all.map(one => one.id.slice(0, 2))")
    assert in_guide == ["09", "10", "13"]
    widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
    assert widths and min(widths) > 0
    above, below = (page.locator("mfrac").first.locator("> *").nth(k).bounding_box() for k in (0, 1))
    assert above["y"] + above["height"] <= below["y"]  # set as a fraction, not as a line of text
    formulas = page.locator("math").all_text_contents()
    assert [text for text in formulas if "\\" in text or "&" in text] == []
    assert page.locator(".unread").all_text_contents() == []
    assert all(len(alt.split()) > 1 for alt in page.eval_on_selector_all("img", "all => all.map(i => i.alt)"))


def settle(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def test_the_first_screen_is_the_summarys_text_and_no_table_is_cut_unmarked(page, study):
    page.goto(study.as_uri())
    # A folded table is measured when it opens.
    page.eval_on_selector_all("details:has(.scroll)", "all => all.forEach(fold => fold.open = true)")
    for width, height in (1280, 720), (390, 844):
        page.set_viewport_size({"width": width, "height": height})
        settle(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".summary p").first.bounding_box()["y"] < 200
        cut = page.eval_on_selector_all(
            ".scroll", "all => all.filter(s => s.scrollWidth > s.clientWidth + 1)"
        )
        assert len(cut) == page.locator(".overflows").count()
    assert cut and page.locator("nav").bounding_box()["y"] > height
    assert page.locator(".summary .code:visible").count() == 0


def test_the_labels_of_a_wide_tables_rows_stay_on_a_phone(page, tmp_path, shown):
    rows = pd.MultiIndex.from_product([["deb"], ["plain", "mutation"]], names=["problem", "arm"])
    _exhibits.show_table(pd.DataFrame(0.5, rows, [f"column{k}" for k in range(16)]), 3, markdown=False)
    page.set_viewport_size({"width": 390, "height": 844})
    page.goto(write(tmp_path, {"01_wide": notebook("# Wide", *shown)}).as_uri())
    settle(page)
    cells = [page.get_by_text(text, exact=True) for text in ("deb", "mutation", "column0")]
    before = [cell.bounding_box()["x"] for cell in cells]
    page.eval_on_selector(".scroll", "frame => frame.scrollLeft = 300")
    moved = [x - cell.bounding_box()["x"] for x, cell in zip(before, cells, strict=True)]
    assert moved == pytest.approx([0, 0, 300], abs=1)


def test_escape_or_back_closes_an_enlarged_figure_and_stays_on_the_page(page, tmp_path, exporting):
    address = write(tmp_path, {"01_beam": exporting}).as_uri()
    page.goto(address)
    for close in (lambda: page.keyboard.press("Escape"), page.go_back):
        page.locator(".enlarge").click()
        assert page.locator("dialog img").is_visible()
        close()
        page.locator("dialog img").wait_for(state="hidden")
        page.evaluate(
            "new Promise(function wait(done) { history.state ? setTimeout(wait, 9, done) : done() })"
        )
        assert page.url == address


def test_an_animation_pauses_steps_by_keyboard_and_prints_stills(page, tmp_path, shown):
    with plt.rc_context():
        figure = plt.figure(figsize=(1, 1))
        colours = ["red", "lime", "blue", "black", "yellow"]
        Study({"results": tmp_path}).animation(figure, figure.set_facecolor, colours, "film", "Five colours.")
    page.clock.install()
    page.goto(write(tmp_path, {"02_film": notebook("# Film", *shown)}).as_uri())

    def seen():
        sources = [
            image.get_attribute("src") for image in page.locator("main mopso-player img:visible").all()
        ]
        pixels = [Image.open(urlopen(source)).convert("RGB").getpixel((9, 9)) for source in sources]
        return [next(c for c in colours if ImageColor.getrgb(c) == pixel) for pixel in pixels]

    page.get_by_role("button", name="Pause").press("Enter")
    page.get_by_role("slider").press("Home")
    page.get_by_role("slider").press("ArrowRight")
    page.clock.run_for(1000)
    assert seen() == ["lime"]
    page.get_by_role("button", name="Next frame").press("Space")
    assert seen() == ["blue"]
    page.keyboard.press("ArrowLeft")
    assert seen() == ["lime"]
    page.locator(".enlarge").click()
    assert page.inner_text("dialog .controls span") == "2 of 5"
    page.locator("dialog").get_by_role("button", name="Play").click()
    page.locator("dialog img").nth(3).wait_for()  # it plays on while it is enlarged
    page.keyboard.press("Escape")
    page.emulate_media(media="print")
    assert seen() == ["red", "blue", "yellow"]


def test_in_a_live_notebook_an_animation_has_the_same_player_with_its_own_counter(page, tmp_path, shown):
    figure = plt.figure(figsize=(1, 1))
    film = FuncAnimation(
        figure, lambda t: figure.set(facecolor=str(t / 50), label=f"iteration {t}"), [0, 9, 50]
    )
    _pictures.show_animation(film, tmp_path / "film", "A film", [], live=True)
    page.emulate_media(reduced_motion="reduce")  # under which it waits for the reader
    page.set_content(shown[0].outputs[0].data["text/html"])
    page.get_by_role("button", name="Next frame").click()
    assert page.inner_text(".controls span") == "iteration 9" and page.locator("img:visible").count() == 1
    page.goto(write(tmp_path, {"02_film": notebook(*shown)}).as_uri())
    assert page.inner_text(".controls span") == "iteration 0"


def test_without_the_summary_the_verdict_comes_first_and_then_the_way_to_the_rest(page, tmp_path):
    tests = notebook("# Tests", "Many tests.", code("", "verdict", shown={"text/markdown": "It replicates."}))
    report = Report(tmp_path, SETTINGS, ["00_summary", "04_tests"])
    report.add("04_tests", tests)
    report.write()
    page.goto(report.path.as_uri())
    text = page.inner_text("main")
    assert text.index("It replicates.") < text.index("make study") < text.index("Many tests.")
    assert text.count("It replicates.") == 1
    report.add("00_summary", notebook("# Summary", "The findings."))
    report.write()
    page.reload()
    assert "It replicates." in page.inner_text("[id='04_tests']") and "make study" not in page.content()


def test_on_a_phone_intervals_stay_whole_and_the_contents_are_at_hand(page, tmp_path):
    words = " ".join(f"{'a' * (k % 9)} 0.46–0.54, −1.5 to 12%" for k in range(150))
    page.set_viewport_size({"width": 320, "height": 600})
    page.goto(write(tmp_path, {"01_long": notebook("# Long", words)}).as_uri())
    lines = page.eval_on_selector_all("section .whole", "all => all.map(one => one.getClientRects().length)")
    assert lines == [1] * 300
    page.keyboard.press("Tab")
    assert (
        page.inner_text(":focus") == "Skip to the contents" and page.locator(":focus").bounding_box()["y"] > 0
    )
    page.evaluate("scrollTo(0, 900)")
    assert 0 < page.locator(".to-contents").bounding_box()["y"] < 600
    page.click(".to-contents")
    assert 0 <= page.locator("nav").bounding_box()["y"] < 600


def test_a_folded_table_opens_from_its_caption_and_is_not_printed(page, tmp_path, shown):
    _exhibits.show_markdown("**Every run.**", "table-caption")
    _exhibits.show_table(pd.Series({25: 7.0, 50: 8.0}, name="zdt1").to_frame(), 3, markdown=False)
    cell = code("", "folded")
    cell.outputs = [one.outputs[0] for one in shown]
    page.goto(write(tmp_path, {"03_runs": notebook(cell)}).as_uri())
    assert not page.locator("table").is_visible()
    page.get_by_text("Every run.").click()
    assert page.inner_text("table").split() == ["ZDT1", "25", "7.00", "50", "8.00"]
    page.emulate_media(media="print")
    assert not page.locator("table").is_visible()


def test_the_page_gives_the_versions_the_commit_and_what_the_citation_file_cites(tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "versions", lambda: {"commit": "abc123"})
    citation = yaml.safe_load((Path(__file__).parents[2] / "CITATION.cff").read_text("utf-8"))
    footer = " ".join(write(tmp_path, {}).read_text("utf-8").partition("<footer")[2].split())
    assert "(commit abc123)" in footer and f"pandas&nbsp;{pd.__version__}" in footer
    paper = citation["references"][0]
    assert all(
        words in footer for words in (citation["title"], citation["version"], paper["title"], paper["doi"])
    )


@pytest.mark.parametrize("path", ["/data/ann_lee/R&D 2/prices.csv", r"C:\Users\ann_lee\prices.csv"])
def test_the_page_names_a_file_but_not_its_authors_folders(tmp_path, path):
    outputs = {"text/markdown": escape.markdown(path), "text/plain": f"{path} {Path.home()}/ann.py"}
    cells = [code("", shown={kind: text}) for kind, text in outputs.items()]
    cells += [code(f"prices = {path!r}", "injected-parameters"), "See https://example.org/tmp/x."]
    report = Report(tmp_path, SETTINGS | {"changed": {"prices": path}, "table_1": {}}, [])
    report.add("10_mine", notebook(*cells), failure=f"No such file: {path!r}")
    report.write()
    text = report.path.read_text("utf-8")
    assert text.count("prices.csv") == 5 and "ann_lee" not in text and f"{Path.home()}/ann" not in text
    assert 'href="https://example.org/tmp/x"' in text


@pytest.mark.parametrize(
    ("error", "tags", "count_of_next", "fails"),
    [
        (("SystemExit", "0"), [], None, False),
        (("SystemExit", ""), [], None, False),
        (("SystemExit", "2"), [], None, True),
        (("KeyError", "0"), [], None, True),
        (("KeyError", "0"), ["raises-exception"], None, False),
        (("KeyError", "0"), [], 2, False),
    ],
)
def test_only_an_error_that_ended_the_notebook_is_a_failure(tmp_path, error, tags, count_of_next, fails):
    cell = code("work()", *tags)
    cell.outputs = [new_output("error", ename=error[0], evalue=error[1], traceback=[])]
    notebook(cell, new_code_cell("1", execution_count=count_of_next), path=tmp_path / "mine.ipynb")
    assert cli.main(["report", str(tmp_path / "mine.ipynb"), "--out", str(tmp_path / "page.html")]) == 0
    assert ("failed" in (tmp_path / "page.html").read_text("utf-8")) == fails


def test_a_styled_table_keeps_its_looks_to_itself_and_sets_its_formulas(page, tmp_path):
    frame = pd.DataFrame({"$f_1$": [71, 93], "price": ["$5 or $6", "$7"]})
    styled = frame.style.highlight_max(["$f_1$"], color="#ffcc00").set_caption("Mine").to_html()
    loads = "<style>@import 'http://127.0.0.1:9/a.css'; td {background: url(http://127.0.0.1:9/b)}</style>"
    cells = [code("", shown={"text/html": text}) for text in (styled, loads + frame.to_html())]
    page.goto(write(tmp_path, {"01_mine": notebook(*cells)}).as_uri())
    marked = "all => all.filter(td => getComputedStyle(td).backgroundColor == 'rgb(255, 204, 0)')"
    assert page.eval_on_selector_all("td", f"{marked}.map(td => td.textContent)") == ["93"]
    assert page.locator("th msub").count() == 2 and page.get_by_text("$5 or $6").count() == 2


@pytest.mark.parametrize(
    "definition",
    [r"\newcommand{\hv}{\Omega}", r"\renewcommand{\hv}{\Omega}", r"\def\hv{\Omega}"]
    + [r"\DeclareMathOperator*{\hv}{Ω}"],
)
def test_a_macro_holds_in_the_later_cells_of_its_notebook_alone(definition):
    markup = Markup("01")
    markup.render(f"${definition}$")
    assert "Ω" in markup.render(r"$\hv(A)$") and "Ω" in markup.clean(r"<td>$\hv$</td>")
    assert "Ω" not in Markup("02").render(r"$\hv(A)$")


@pytest.mark.parametrize(
    ("markdown", "expected"),
    [
        (
            "At www.example.org, not in setup.py.",
            '<a href="http://www.example.org">www.example.org</a>, not in setup.py',
        ),
        ("- [x] run", "checked"),
        ("[a](https://example.org/$a) and $b$", 'href="https://example.org/$a"'),
        ("~~old~~", "<s>old</s>"),
        ("```sh\necho $A $B\n```", '<span class="nv">$A</span>'),
        ("    echo $a_1 *$b", "<code>echo $a_1 *$b"),
        (r"From \$a to \$b", "<span>$</span>a to <span>$</span>b"),
        (r"\[1\] and \(2\)", "[1] and (2)"),
        ("It costs $5, *or* $6.", "$5, <em>or</em> $6"),
    ],
)
def test_markdown_is_jupyters(markdown, expected):
    assert expected in Markup("01").render(markdown)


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
        cells = pd.DataFrame(f"value{number}", range(29), [f"column{k}" for k in range(16)])
        _exhibits.show_table(cells, 3, markdown=False)
    page.goto(write(tmp_path, {"01_wide": notebook("# Wide", *shown)}).as_uri())
    page.pdf(path=tmp_path / "page.pdf", format="A4")
    sheets = subprocess.check_output(["pdftotext", tmp_path / "page.pdf", "-"], text=True).split("\f")
    assert len(sheets) > 2 and sheets[1].split()[-1] == "2"  # its page number
    for number in range(6):
        (sheet,) = (sheet for sheet in sheets if f"Caption{number}" in sheet)
        assert sheet.count(f"value{number}") == 29 * 16


def test_the_contents_name_the_papers_exhibits_and_lead_to_them(page, tmp_path, shown):
    _exhibits.show_markdown("**Spacing** (the paper's Table 10), as in the paper's Table 1.", "table-caption")
    _exhibits.show_table(pd.DataFrame({"a": [7]}), 3, markdown=False)
    shown[0].outputs += shown.pop().outputs
    headings = "## Fronts (the paper's Figs. 1 to 4)\n## Times (the paper's Table 2)"
    page.goto(write(tmp_path, {"03_runs": notebook("# Runs", headings, *shown)}).as_uri())
    links = page.locator("nav .exhibits a")
    assert links.all_text_contents() == ["Table 2 in 03", "Table 10 in 03", "Figs. 1 to 4 in 03"]
    links.nth(1).click()
    assert page.locator(":target td").text_content() == "7"


def test_the_method_is_in_view_and_showing_all_code_can_be_undone(page, tmp_path):
    presents = code("presents")
    presents.metadata.jupyter = {"source_hidden": True}
    cells = [code("given", "parameters"), code("works"), presents, code("lesson", "unfolded")]
    page.goto(write(tmp_path, {"03_runs": notebook("# Runs", *cells)}).as_uri())

    def in_view():
        return page.locator(".code pre:visible").all_inner_texts()

    assert in_view() == ["works\n", "lesson\n"]
    page.get_by_label("Show all code").check()
    assert len(in_view()) == 4
    page.get_by_label("Show all code").uncheck()
    assert in_view() == ["works\n", "lesson\n"]
    page.emulate_media(media="print")
    assert in_view() == ["lesson\n"]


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
    assert page.locator("section :is(script, img, math, em, a)").count() == 0


@pytest.mark.parametrize(
    "markdown", ["<script>1</script>", "a <img src=x> b", "![](x)", r"$\text{<img src=x>}$"]
)
def test_html_that_nobody_escaped_runs_and_loads_nothing(markdown):
    rendered = Markup("01").render(markdown)
    assert "<script" not in rendered and "<img" not in rendered


def test_formulas_keep_their_rows_and_number_or_else_their_source():
    rendered = Markup("01").render(r"$$\begin{aligned} a &= b \\ c &< d \end{aligned} \tag{4}$$")
    assert rendered.count("<mtr>") == 2 and rendered.count("(4)") == 1 and "(1)" not in rendered
    assert r'<code class="unread">\frac{</code>' in Markup("01").render(r"$\frac{$")


@pytest.mark.parametrize(
    ("markdown", "rows"),
    [
        ("\\begin{align}\na &= p*q + r*s \\tag{1} \\\\\n- b &= 1 \\tag{2}\n\\end{align}", 2),
        ("So\n\\begin{equation}\\label{e}\np*q + r*s\n\\end{equation}\nholds.", 0),
        (r"So \begin{eqnarray*} a &=& p*q \\ b &=& r*s \nonumber \end{eqnarray*} holds.", 2),
        (r"\begin{gather} p*q \\ r*s \end{gather}", 2),
        (r"\begin{cases} p*q & a \\ r*s & b \end{cases}", 2),
        (r"$$\begin{alignat}{2} a &= p*q \\ b &= r*s \end{alignat}$$", 2),
        (r"So \\(p*q + r*s\\) holds.", 0),
        ('<div class="alert">\n$p*q < r*s$\n</div>', 0),
        ("So\n$$\na\n- b\n+ c\n=\nd\n$$\nholds.", 0),
        ("So $$\\begin{aligned} a &= 1 \\\\\n- b &= 2 \\end{aligned}$$ holds.", 2),
        ("> So \\begin{gather} a \\\\\n> - b \\end{gather}", 2),
    ],
)
def test_a_formula_is_found_wherever_jupyter_finds_one(markdown, rows):
    rendered = Markup("01").render(markdown)
    assert rendered.count("<math") == 1 and rendered.count("<mtr>") == rows
    assert not [sign for sign in ("<em>", "\\", "&amp;", "$") if sign in rendered]
    assert "<math" not in Markup("01").render(f"```\n{markdown}\n```")


@pytest.mark.parametrize(
    ("row", "cells"),
    [
        ("| $|x|$ | $P(a|b)$ |", ["|x|", "P(a|b)"]),
        (r"| $\|x\|$ | `$` |", ["‖x‖", "$"]),
        ("|$a$|$ b $|", ["a", "b"]),
        ("| $5 | $6 |", ["$5", "$6"]),
        ("|5$|6$|", ["5$", "6$"]),
        ("| price ($) | cost ($) |", ["price ($)", "cost ($)"]),
    ],
)
def test_a_bar_divides_cells_only_outside_a_formula(row, cells):
    rendered = Markup("01").render(f"| a | b |\n|---|---|\n{row}")
    assert [re.sub("<.*?>", "", cell) for cell in re.findall("<td>(.*?)</td>", rendered)] == cells


@pytest.mark.parametrize("formula", [r"\begin{equation}a\end{equation}", "$$a$$"])
def test_words_after_a_formula_stay_words(formula):
    rendered = Markup("01").render(f"{formula}, where *this* holds.\n\n{formula}")
    assert rendered.count("<math") == 2 and "<em>this</em>" in rendered


def test_html_in_markdown_shows_as_in_jupyter(page, tmp_path):
    svg = base64.b64encode(b'<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>').decode()
    markdown = """<!-- a secret -->
<center onclick="alert(1)"><font color="red">red</font> <img src="attachment:a.svg" width="24"></center>

<img alt="far" src="http://127.0.0.1:9/a.png"> <a href="javascript:alert(1)">dead</a> <a id="mark"></a>
<span style="background: url(http://127.0.0.1:9/b.png)">[back](#mark)</span></section>

<details><summary>Answer</summary>

It is **two**:

```python
print(1 < 2)
```

</details>"""
    cell = new_markdown_cell(markdown, attachments={"a.svg": {"image/svg+xml": svg}})
    page.goto(write(tmp_path, {"02_mine": notebook("# Mine", cell)}).as_uri())
    assert page.inner_text("section").split() == [
        "Mine",
        "red",
        "[picture:",
        "far]",
        "dead",
        "back",
        "Answer",
    ]
    assert page.locator("section img").bounding_box()["width"] == 24
    assert page.locator("section a[href]").all_text_contents() == ["back"]
    assert "secret" not in page.content() and "alert(1)" not in page.content()
    page.get_by_text("Answer").press("Enter")
    assert page.locator("section details pre").inner_text().strip() == "print(1 < 2)"


@pytest.mark.parametrize(
    ("pieces", "last"),
    [
        (["\r10 left", "\r9 left"], "9 left"),
        (["start\n1 of 2\r", "2 of 2\r"], "start\n2 of 2"),
        (["\x1b[2K\r1", "\b2", "\r\n\x1b[31mend\x1b[0m"], '2\n<span class="ansi-red-fg">end</span>'),
        (["\router 1", "\n\rinner 1\x1b[A", "\n\rinner 2\x1b[A", "\router 2"], "outer 2\ninner 2"),
    ],
)
def test_a_counter_shows_its_last_state(tmp_path, pieces, last):
    cell = code("work()")
    cell.outputs = [new_output("stream", text=piece) for piece in pieces]
    text = write(tmp_path, {"01_counter": notebook(cell)}).read_text("utf-8")
    assert re.findall(r'<pre class="stream">(.*?)</pre>', text, re.S) == [last]


def test_a_bar_in_a_loop_that_prints_shows_once(tmp_path):
    cell = code("work()")
    for step in "12":
        cell.outputs.append(new_output("stream", name="stderr", text=f"\r{step} of 2"))
        cell.outputs.append(new_output("stream", text=f"seed {step}\n"))
    text = write(tmp_path, {"01_counter": notebook(cell)}).read_text("utf-8")
    assert re.findall(r'<pre class="stream">(.*?)</pre>', text, re.S) == ["2 of 2", "seed 1\nseed 2\n"]


def test_chapters_that_differ_only_in_a_hidden_folder_name_their_files(tmp_path):
    paths = [tmp_path / f"{year}.ipynb" for year in (2020, 2021)]
    for path in paths:
        notebook("# Runs", code(f"prices = '/data/{path.stem}/p.csv'", "parameters"), path=path)
    assert cli.main(["report", *map(str, paths), "--out", str(tmp_path / "page.html")]) == 0
    text = (tmp_path / "page.html").read_text("utf-8")
    assert all(f"/{path.name})</h1>" in text for path in paths) and "/data/" not in text


def test_the_chapters_of_a_sweep_name_the_values_that_differ(tmp_path):
    paths = [tmp_path / f"{size}.ipynb" for size in (25, 50)]
    for path in paths:
        injected = code(f"size = {path.stem}\nresults = {str(path)!r}", "injected-parameters")
        notebook("# Runs", code("size = 100\nseed = 0", "parameters"), injected, path=path)
    paths[1].write_text(paths[1].read_text("utf-8"), "utf-16")  # as PowerShell would leave it
    assert cli.main(["report", *map(str, paths), "--out", str(tmp_path / "page.html")]) == 0
    text = (tmp_path / "page.html").read_text("utf-8")
    assert all(f"Runs (size = {size})</{tag}>" in text for size in (25, 50) for tag in ("h1", "a"))


@pytest.fixture
def exporting(tmp_path, shown, monkeypatch):
    """A notebook that exported a table, a figure and its runs into ./results."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MOPSO_RESULTS", raising=False)
    with plt.rc_context():
        study = Study({"results": "results"})
        study.table(pd.DataFrame({"cost": [1 / 3]}), "costs", "**Costs.**")
        study.figure(plt.subplots(figsize=(1, 1))[0], "front", "**The front.**", numbers=pd.Series([1.5]))
        study.export_runs(pd.DataFrame({"run": [1]}), "runs")
    return notebook("# My beam", "See [the audit](06_audit.ipynb) and [the docs](../docs/x.md).", *shown)


def test_a_variable_named_results_is_not_taken_for_a_folder(tmp_path, exporting):
    exporting.cells.append(code(f"results = {list(range(100))}"))
    nbformat.write(exporting, tmp_path / "mine.ipynb")
    assert cli.main(["report", "mine.ipynb"]) == 0
    assert 'download="costs.csv"' in (tmp_path / "report.html").read_text("utf-8")


def test_each_exhibit_links_to_the_files_that_it_shows_whatever_is_run_later(page, tmp_path, exporting):
    (tmp_path / "results/figures/front.png").write_bytes(b"of a later run")
    page.goto(write(tmp_path / "results", {"09_your_beam": exporting}).as_uri())
    links = page.eval_on_selector_all("section a", "all => all.map(link => link.getAttribute('href'))")
    assert [Path(link).name for link in links] == [
        "costs.csv",
        "costs.tex",
        "front.pdf",
        "front.csv",
        "runs.csv",
    ]
    (tmp_path / "results/tables/costs.csv").write_text("of a later run in Jupyter")
    written_again = write(tmp_path / "results", {"09_your_beam": exporting})  # as with --only
    assert links[0] in written_again.read_text("utf-8")
    assert pd.read_csv(tmp_path / "results" / links[0])["cost"].tolist() == [1 / 3]


def test_a_report_of_ones_own_carries_its_files_and_nothing_of_the_study(page, tmp_path, exporting):
    for folder in "ab":  # as in a sweep, the two have one name
        (tmp_path / folder).mkdir()
        notebook(*exporting.cells, path=tmp_path / folder / "out 1.ipynb")
    assert cli.main(["report", "a/out 1.ipynb", "b/out 1.ipynb", "--out", "sent/page.html"]) == 0
    shutil.rmtree(tmp_path / "results")
    page.goto((tmp_path / "sent/page.html").as_uri())
    assert page.title() == "My beam (a/out 1.ipynb)" and page.locator("section").count() == 2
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
