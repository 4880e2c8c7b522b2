import html
import json
import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs

from qspec import describe
from qspec.report.page import _details, _render
from tests.report.fits import fit

pytestmark = pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")

SCRIPT = "</script><script>window.ran = 1</script>"


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def body_of(page):
    return page[page.index("<body") : page.index('<script id="data"')]


def test_the_page_has_each_row_with_its_cells_and_the_circuit(shop_model, shops):
    page = describe(shop_model, shops.assign(note="fine")).to_html()
    details = data_of(page)["details"]
    assert data_of(page)["labels"] == {"3": shop_model.labels_.tolist()}
    cells = dict(zip(details["headings"], details["cells"], strict=True))
    assert cells["sales"] == shops["sales"].tolist()
    assert cells["opened"] == shops["opened"].dt.strftime("%Y-%m-%d").tolist()
    assert (cells["staff"][7], cells["note"][0]) == ("missing", "fine")
    assert f"{shop_model.n_qubits_}, with {shop_model.phase_qubits_} for the phase" in body_of(page)
    assert not re.search(r"""(src|href)=["'](?!data:)""", body_of(page))
    assert page == describe(shop_model, shops.assign(note="fine")).to_html()


def test_names_and_cells_stay_text(shop_model, shops):
    frame = shops.rename(columns={"site": SCRIPT}).replace("mall", SCRIPT).assign(note=SCRIPT)
    page = describe(shop_model, frame).to_html()
    assert "<script>window.ran" not in page
    assert html.escape(SCRIPT) in body_of(page)
    assert SCRIPT in data_of(page)["details"]["headings"]


def test_a_large_fit_is_sampled_but_keeps_its_doubtful_rows(monkeypatch):
    monkeypatch.setattr(_render, "_DRAWN_ROWS", 40)
    monkeypatch.setattr(_details, "_ROOM", 20_000)
    points = np.vstack([make_blobs(200, centers=[(0, 0), (12, 0)], random_state=0)[0], [-9, 0]])
    page = describe(fit(points), [f"{row} {'<é' * 200}" for row in range(201)]).to_html()
    details = data_of(page)["details"]
    assert 35 < len(details["titles"]) <= 58
    assert details["titles"][-1] == "row 200"
    assert len(json.dumps(details["cells"]).replace("<", "\\u003c")) <= 20_000
    assert re.search(r"row 200.*?far from the others", body_of(page), re.S)
    assert f"A sample of {len(details['titles'])} rows" in page


def test_an_id_comes_first_among_a_rows_cells_however_late_its_column(shop_model, shops):
    late = shops.assign(**{f"note {n}": "fine" for n in range(30)}, shop_id=range(120))
    details = data_of(describe(shop_model, late).to_html())["details"]
    assert (details["headings"][:2], details["nOmitted"]) == (["shop_id", "sales"], 11)


def test_the_key_explains_the_wordings_that_the_page_uses(shop_model, shops):
    of_table = body_of(describe(shop_model, shops).to_html())
    of_network = body_of(describe(fit(nx.karate_club_graph())).to_html())
    for words in ("median is 12", "lack this value", "Typical</dt>"):
        assert words in of_table
        assert words not in of_network
    assert "Touches cluster 2 (15%)</dt>" in of_network


def test_known_classes_name_the_cards_the_picture_and_the_doubtful_rows():
    model = fit(nx.barbell_graph(5, 1))
    model.cluster_names_ = [SCRIPT, 7]
    page = describe(model).to_html()
    assert "<script>window.ran" not in page
    assert "Cluster 1: <bdi>class 7</bdi>" in page
    assert data_of(page)["picture"]["tags"]["2"][1] == "class 7"
    assert "cluster 1" not in body_of(page).partition("<footer>")[2]


def test_two_columns_keep_their_units_although_the_fit_scaled_them():
    frame = pd.DataFrame({"cost": [f"${v}" for v in (1, 2, 3, 91, 92, 93)], "y": [0.5, 9.5] * 3})
    picture = data_of(describe(fit(frame), frame).to_html())["picture"]
    assert picture["axes"] == ["cost", "y"]
    np.testing.assert_allclose(picture["positions"]["2"][0], [1, 2, 3, 91, 92, 93])


def test_a_network_has_its_edges_its_attributes_and_a_layout_for_each_k():
    club = nx.karate_club_graph()
    model = fit(club)
    model.evidence_ = replace(model.evidence_, partitions={3: np.arange(34) % 3})
    picture, details, *_ = data_of(describe(model, club).to_html()).values()
    assert set(map(tuple, picture["edges"])) == set(club.edges)
    assert list(picture["positions"]) == ["2", "3"]
    assert (details["headings"], details["cells"][0][33]) == (["club"], "Officer")


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (np.ones((5, 4)), {"n_clusters": 1}),
        (np.arange(8.0)[:, None] ** 3, {}),
        (np.array([[0, 1, 2], [np.nan, 1, 2], [9, 9, 9], [9, 8, 9]]), {"metric": "nan_euclidean"}),
        (nx.empty_graph(3), {"n_clusters": 3}),
        (nx.barbell_graph(4, 0), {"shots": 2_000}),
    ],
    ids=["alike", "one column", "gaps", "no edges", "shots"],
)
def test_awkward_fits_have_a_page(data, options):
    model = fit(data, **options)
    (positions,) = data_of(describe(model, data).to_html())["picture"]["positions"].values()
    assert np.isfinite(positions).sum() == 2 * len(model.labels_)


def test_the_fits_warnings_are_on_the_page(shops):
    frame = shops.assign(id=range(120))
    assert "These columns are not clustered" in describe(fit(frame, 3), frame).to_html()


def test_a_notebook_shows_the_page_or_without_the_extra_the_text(shop_model, shops, monkeypatch):
    description = describe(shop_model, shops)
    framed = re.fullmatch(r'<iframe [^>]*srcdoc="([^"]*)"></iframe>', description._repr_html_())
    assert html.unescape(framed[1]) == description.to_html()
    monkeypatch.setattr(_render, "find_spec", lambda name: None)
    assert (description._repr_html_(), repr(description)) == (None, str(description))
    with pytest.raises(ImportError, match=r"\.\[report\]"):
        description.to_html()
