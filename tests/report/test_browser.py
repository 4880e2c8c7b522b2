"""The page in Chromium and Firefox, opened from a file with no network: run `nox -s browser`."""

import shutil
from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from qspec import describe
from tests.report.fits import fit

pytestmark = [pytest.mark.browser, pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")]

SCRIPT = "</script><script>window.ran = 1</script><img src=x onerror='window.ran = 1'>"
QUESTION = "Thinking of your last visit, and all things considered, how satisfied were you with it"
PERSIAN = "می\N{ZERO WIDTH NON-JOINER}خواهم"
DESKTOP, PHONE, HEIGHT = 1280, 390, 800
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
DARK_FIREFOX = {"layout.css.prefers-color-scheme.content-override": 0}


@pytest.fixture(scope="module")
def playwright():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright


@pytest.fixture(scope="module", params=["chromium", "firefox-esr"])
def browser(request, playwright):
    """Firefox cannot change its theme while it runs, so it is dark in every test."""
    name, path = request.param, shutil.which(request.param)
    assert path, f"These tests need {name} on PATH. On Debian: apt-get install {name}"
    if name == "chromium":
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
    else:
        options = {"channel": "moz-firefox", "firefox_user_prefs": DARK_FIREFOX}
        browser = playwright.firefox.launch(executable_path=path, **options)
    yield browser
    browser.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Open some HTML. The test fails if the page logs an error or asks for anything."""
    contexts, faults, path = [], [], tmp_path / "page.html"

    def note_request(asked):
        if not asked.url.startswith((path.as_uri(), "data:")):
            faults.append(asked.url)

    def visit(html, width=DESKTOP, **device):
        path.write_text(html, "utf-8")
        contexts.append(browser.new_context(offline=True, **device))
        page = contexts[-1].new_page()
        page.set_viewport_size({"width": width, "height": HEIGHT})
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("request", note_request)
        page.goto(path.as_uri())
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture(scope="module")
def shop_page(shops):
    model = fit(shops, 3)
    partitions = {2: model.labels_.clip(0, 1)}
    model.evidence_ = replace(model.evidence_, partitions=partitions, alternatives=())
    notes = dict.fromkeys("abcdef", SCRIPT) | {"shop_id": range(7_000, 7_120)}
    return describe(model, shops.assign(**notes)).to_html()


@pytest.fixture(scope="module")
def survey_page():
    """45 clusters on a grid, where point i is in cluster i % 45. All names are long."""
    rng, kinds = np.random.default_rng(0), np.arange(45 * 12) % 45
    answers = rng.normal(np.column_stack([kinds % 9, kinds // 9]), 0.05)
    frame = pd.DataFrame(answers, columns=[f"{QUESTION} (Q1)", f"{QUESTION} (Q2)"])
    model = fit(frame, 45)
    assert model.labels_.tolist() == kinds.tolist()
    model.cluster_names_ = [
        f"{QUESTION} in group {kind} of the survey's many groups" for kind in range(45)
    ]
    return describe(model, frame.assign(respondent_id=range(540), said=PERSIAN)).to_html()


def boxes(page, selector):
    """Return the left, top, right and bottom of each element, in the window."""
    page.locator(selector).first.wait_for()
    edges = "box => [box.left, box.top, box.right, box.bottom]"
    script = f"all => all.map(one => one.getBoundingClientRect()).map({edges})"
    return np.array(page.locator(selector).evaluate_all(script))


def middle(page, point):
    return boxes(page, ".point")[point].reshape(2, 2).mean(axis=0).tolist()


def colours(page):
    page.locator(".point").first.wait_for()
    return set(page.locator(".point").evaluate_all("all => all.map(point => point.style.fill)"))


def lit(page):
    script = "all => all.map(point => +point.style.opacity > 0.1)"
    return np.flatnonzero(page.locator(".point").evaluate_all(script)).tolist()


def is_uncovered(page, selector):
    """Whether the top of an element is on the screen, with nothing over it."""
    return page.locator(selector).evaluate(
        """one => {
            const box = one.getBoundingClientRect();
            return one.contains(document.elementFromPoint(box.left + box.width / 2, box.top + 5));
        }"""
    )


def assert_legible(page, width):
    """No label overprints another, is tiny or leaves the screen, and nothing scrolls sideways."""
    labels = boxes(page, "#labels > span")
    for one, other in combinations(labels, 2):
        assert (np.minimum(one[2:], other[2:]) - np.maximum(one[:2], other[:2])).min() < 1
    assert (labels[:, 3] - labels[:, 1]).min() >= 11
    assert 0 <= labels[:, 0].min() < labels[:, 2].max() <= width
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_a_table_can_be_explored(visit, shop_page, shop_model, width):
    page = visit(shop_page, width)
    page.locator("figure").scroll_into_view_if_needed()
    page.mouse.move(*middle(page, 0))
    page.locator("#hover").wait_for()
    assert page.locator("#hover dt").nth(2).inner_text() == "shop_id"
    assert SCRIPT in page.locator("#hover").inner_text()
    assert (page.locator("article:visible").count(), len(colours(page))) == (3, 3)

    page.get_by_role("button", name="2 turned down").click()
    assert (page.locator("article:visible").count(), len(colours(page))) == (2, 2)
    assert page.locator("h1").inner_text() == "2 clusters in 120 rows"
    assert "turned this partition down" in page.locator(".caution:visible").inner_text()
    choice = page.get_by_role("button", name="Cluster 0")
    choice.focus()
    page.keyboard.press("Space")
    assert choice.get_attribute("aria-pressed") == "true"
    assert lit(page) == np.flatnonzero(shop_model.labels_ == 0).tolist()
    assert page.evaluate("window.ran") is None
    assert_legible(page, width)


def test_a_row_opens_from_its_card_and_from_a_search(visit, shop_page, shops):
    page = visit(shop_page)
    typical = page.locator("article:visible .example").first
    row = int(typical.get_attribute("data-row"))
    typical.click()
    assert shops["sales"][row] in page.locator("article:visible #opened").inner_text()
    page.keyboard.press("Escape")
    assert page.locator("#opened").is_hidden()

    page.get_by_role("searchbox").fill("7119")
    assert page.locator("#found button").count() == 1
    page.keyboard.press("Enter")
    assert page.locator('[data-cluster="2"] #opened b').inner_text() == "row 119"
    page.get_by_role("searchbox").fill("no such shop")
    assert page.get_by_role("status").inner_text() == "0 found."


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_45_clusters_with_long_names_can_be_told_apart_and_reached(visit, survey_page, width):
    page = visit(survey_page, width)
    assert_legible(page, width)
    assert page.locator("#labels .number").count() == 45
    titles = page.locator(".axis").all_inner_texts()
    assert ["Thinking" in titles[0], "(Q2)" in titles[0], "(Q1)" in titles[1]] == [True] * 3
    assert len(set(page.locator("h2 .short").all_inner_texts())) == 45
    cut_off = "all => all.filter(one => one.scrollHeight > one.clientHeight + 1).length"
    assert page.locator("main, #cards, .profiles, .axis").evaluate_all(cut_off) == 0

    page.locator("figure").scroll_into_view_if_needed()
    page.mouse.move(*middle(page, 40))
    page.locator("#hover").wait_for()
    page.mouse.click(*middle(page, 40))
    assert PERSIAN in page.locator('[data-cluster="40"] #opened').inner_text()
    assert is_uncovered(page, '[data-cluster="40"] #opened')

    page.locator('[data-cluster="41"] h2 button').click()
    assert set(range(41, 540, 45)) == set(lit(page)) - {540}
    assert is_uncovered(page, "#picture")

    assert f"{QUESTION} (Q1)" not in page.locator("#cards").inner_text()
    page.get_by_label("Whole names").check()
    assert f"{QUESTION} (Q1)" in page.locator("#cards").inner_text()


def test_a_tap_opens_the_row_that_was_tapped(browser, visit, survey_page):
    if browser.browser_type.name != "chromium":
        pytest.skip("Firefox cannot be made to act as a phone.")
    page = visit(survey_page, PHONE, has_touch=True, is_mobile=True)
    page.touchscreen.tap(*middle(page, 40))
    # A browser may follow a tap with a click, by which time the picture has moved.
    page.wait_for_timeout(500)
    assert is_uncovered(page, '[data-cluster="40"] #opened')


def test_every_card_and_the_key_are_printed_in_dark_ink(browser, visit, survey_page):
    if browser.browser_type.name != "chromium":
        pytest.skip("Firefox cannot be made to show a page as printed.")
    page = visit(survey_page)
    drawn = np.ptp(boxes(page, "#labels").reshape(2, 2), axis=0)
    page.locator(".number").first.wait_for()
    page.emulate_media(media="print", color_scheme="dark")
    assert np.ptp(boxes(page, "#labels").reshape(2, 2), axis=0) == pytest.approx(drawn, abs=1)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#key dd").first.is_visible()
    cards = boxes(page, "article")
    assert (cards[1:, 1] >= cards[:-1, 3]).all()
    assert cards[44, 3] <= boxes(page, "footer")[0, 1]
    assert luminance(page, "h1", "color") < 0.1


def luminance(page, selector, name):
    """Return the relative luminance of a colour, as WCAG defines it."""
    colour = page.locator(selector).first.evaluate(f"one => getComputedStyle(one).{name}")
    return luminance_of(colour)


def luminance_of(colour):
    values = np.array(colour.strip("rgba()").split(",")[:3], dtype=float) / 255
    linear = np.where(values > 0.04045, ((values + 0.055) / 1.055) ** 2.4, values / 12.92)
    return linear @ [0.2126, 0.7152, 0.0722]


def test_the_dark_theme_keeps_text_and_points_in_contrast(browser, visit, survey_page):
    page = visit(survey_page)
    if browser.browser_type.name == "chromium":
        assert luminance(page, "figure", "backgroundColor") > 0.9
        light = colours(page)
        page.emulate_media(color_scheme="dark")
        # The page is told of the change before its next frame.
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        assert colours(page) != light
    ground = luminance(page, "figure", "backgroundColor")
    assert ground < 0.05
    texts = [luminance(page, each, "color") for each in ("h2 button", ".against", ".number")]
    assert (min(*texts, luminance(page, ".xtick text", "fill")) + 0.05) / (ground + 0.05) >= 4.5
    assert (min(map(luminance_of, colours(page))) + 0.05) / (ground + 0.05) >= 3


def test_a_networks_names_are_legible_on_a_phone(visit):
    novel = nx.les_miserables_graph()
    page = visit(describe(fit(novel, 6), novel).to_html(), PHONE)
    assert_legible(page, PHONE)
    assert {"Valjean", "Marius"} <= set(page.locator("#labels > span").all_inner_texts())


@pytest.mark.parametrize("clique", [5, 70])
def test_a_doubtful_node_is_found_and_its_name_stays_text(visit, clique):
    name = "<b>a</b>&amp;"
    graph = nx.relabel_nodes(nx.barbell_graph(clique, 1), {clique: SCRIPT, clique - 1: name})
    page = visit(describe(fit(graph), graph).to_html())
    page.locator("#labels > span").first.wait_for()
    assert name in page.locator("#labels").text_content()
    page.locator("#doubtful button").first.click()
    assert page.locator("#opened b").inner_text() == SCRIPT
    assert is_uncovered(page, "#opened")
    assert page.evaluate("window.ran") is None


def test_the_page_works_in_a_notebooks_frame(visit, shop_model, shops):
    page = visit(describe(shop_model, shops)._repr_html_())
    points = page.frame_locator("iframe").locator(".point")
    points.first.wait_for()
    assert points.count() == 120
