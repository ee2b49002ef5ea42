import base64
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import seep_jax as sj
from seep_jax._embed.verify.soundness import warnings_of
from tests.solved import LABELS, complex_model, damped_chain

HOSTILE = '<script>alert(1)</script> & "</title><img src=x>" $x_$ Träger'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.texts)
        self.images = [attributes for name, attributes in self.tags if name == "img"]

    def handle_starttag(self, name, attributes):
        self.tags.append((name, dict(attributes)))

    def handle_data(self, text):
        if text.strip():
            self.texts.append(" ".join(text.split()))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    _, pairing, result = damped_chain()
    path = tmp_path_factory.mktemp("report") / "report.html"
    inputs = {"model": "caf\udce9.mat", "Job": HOSTILE}
    sj.write_report(
        path,
        result,
        pairing,
        labels=LABELS,
        rows=[2],
        title=HOSTILE,
        inputs=inputs,
        notes=[HOSTILE],
    )
    return Page(path)


def test_the_report_has_its_figures_and_says_what_the_update_is(page):
    assert [image["alt"] for image in page.images] == [
        "Eigenvalues",
        "Old and new shapes",
        "MAC before",
        "MAC after",
        "Cross-orthogonality before",
        "Cross-orthogonality after",
        "Receptance at node 103, DOF 3",
        "Drift",
        "Convergence",
    ]
    assert "dense low-rank correction, not a change of element properties" in page.text


def test_the_table_holds_old_aimed_and_achieved_values(page):
    pairing = damped_chain()[1]
    old, new = (f"{abs(z[0]) / (2 * np.pi):.7g}" for z in (pairing.change, pairing.aim))
    start = page.texts.index(old)
    assert page.texts[start - 1 : start + 4] == ["1", old, new, new, "-5.00"]
    assert page.texts[start + 5 : start + 7] == ["2", "2"]


def test_the_page_needs_nothing_else(page):
    assert not {"script", "link", "a", "iframe"} & {name for name, _ in page.tags}
    assert "url(" not in page.text
    for image in page.images:
        kind, data = image["src"].split(",")
        assert kind == "data:image/svg+xml;base64"
        assert ElementTree.fromstring(base64.b64decode(data)).tag.endswith("svg")


def test_the_users_text_stays_text(page):
    assert page.texts.count(HOSTILE) == 4


@pytest.mark.filterwarnings("error")
def test_a_calibration_has_a_page_whose_plots_leave_chinese_names_to_the_browser(tmp_path):
    fit = sj.calibrate([[1.0]], None, [[100.0]], [sj.Parameter("主梁", K=[[100.0]])], [1.5])
    sj.write_report(tmp_path / "fit.html", fit)
    source = Page(tmp_path / "fit.html").images[0]["src"]
    assert "主梁" in ElementTree.fromstring(base64.b64decode(source.split(",")[1])).itertext()
    with pytest.raises(sj.SeepError, match="str"):
        sj.write_report(tmp_path / "other.html", "fit")


def test_a_doubtful_result_is_flagged_at_the_top(tmp_path):
    result = complex_model("symmetric")[1]
    nothing = np.zeros(0)
    margins = np.array([-0.2, 0.001])
    doubtful = replace(result, margins=margins, converged=False, kept=nothing, drift=nothing)
    doubtful = replace(doubtful, _shortfall=sj.Status.MAX_STEPS)
    doubtful = replace(doubtful, warnings=tuple(warnings_of(doubtful, passivity_lost=False)))
    sj.write_report(tmp_path / "r.html", doubtful, rows=[])
    top, rest = Page(tmp_path / "r.html").text.split("Moved modes")
    assert "mass matrix is not positive definite" in top
    assert "keeps only 0.1 % of its stiffness" in top
    assert "ran out of steps" in top
    assert "Frequency response" not in rest
    with pytest.raises(sj.SeepError, match="overwrite=True"):
        sj.write_report(tmp_path / "r.html", result)
