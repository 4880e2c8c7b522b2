"""The page in headless Chromium, opened from a file with no network: run `nox -s browser`."""

import shutil
from dataclasses import replace

import networkx as nx
import pytest

from qspec import QuantumSpectralClustering, describe

pytestmark = pytest.mark.browser

SCRIPT = "</script><script>window.ran = 1</script><img src=x onerror='window.ran = 1'>"
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium")
    assert chromium, "These tests need chromium on PATH. On Debian: apt-get install chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path):
    """Open some HTML. The test fails if the page logs an error or asks for anything."""
    context, faults = browser.new_context(offline=True), []

    def visit(html, width=1280):
        path = tmp_path / "page.html"
        path.write_text(html, "utf-8")
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("pageerror", faults.append)
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("request", lambda asked: asked.url == path.as_uri() or faults.append(asked.url))
        page.goto(path.as_uri())
        return page

    yield visit
    context.close()
    assert faults == []


def hover(page, row):
    box = page.locator(".point").nth(row).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.locator("#details").wait_for()
    return page.locator("#details").inner_text()


def colours(page):
    return set(page.locator(".point").evaluate_all("all => all.map(point => point.style.fill)"))


@pytest.mark.parametrize("width", [1280, 390])
def test_a_table_can_be_explored(visit, shops, width):
    model = QuantumSpectralClustering(3, device="qspec.spectral", random_state=0).fit(shops)
    model.evidence_ = replace(model.evidence_, partitions={2: model.labels_.clip(0, 1)})
    page = visit(describe(model, shops.assign(note=SCRIPT)).to_html(), width)
    assert SCRIPT in hover(page, 0)
    assert (page.locator("article:visible").count(), len(colours(page))) == (3, 3)

    page.get_by_role("button", name="2").click()
    assert (page.locator("article:visible").count(), len(colours(page))) == (2, 2)
    assert page.locator("h1").inner_text() == "2 clusters in 120 rows"
    page.locator("article:visible").first.click()
    opacities = page.locator(".point").evaluate_all("all => all.map(p => +p.style.opacity)")
    assert [opacity > 0.5 for opacity in opacities] == (model.labels_ == 0).tolist()

    assert page.evaluate("window.ran") is None
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("clique", [5, 25])
def test_a_doubtful_node_is_found_and_its_name_stays_text(visit, clique):
    name = "<b>a</b>&amp;"
    graph = nx.relabel_nodes(nx.barbell_graph(clique, 1), {clique: SCRIPT, clique - 1: name})
    model = QuantumSpectralClustering(2, device="qspec.spectral", random_state=0).fit(graph)
    page = visit(describe(model, graph).to_html())
    page.locator(".point").first.wait_for()
    assert name in page.locator("#picture").text_content()
    page.locator("#doubtful [data-place]").first.click()
    page.locator("#details").wait_for()
    assert page.locator("#details b").inner_text() == SCRIPT
    assert page.evaluate("window.ran") is None


def test_the_page_works_in_a_notebooks_frame(visit, shop_model, shops):
    page = visit(describe(shop_model, shops)._repr_html_())
    points = page.frame_locator("iframe").locator(".point")
    points.first.wait_for()
    assert points.count() == 120
