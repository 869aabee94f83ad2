"""The client's page, as text and in a browser."""

import base64
import io
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread

import emadjust
from benchmarks.known_forms import bell, scan
from tests.browser import browser

PARTS = ("Not met", "Height map", "Defects", "Worst profile", "Signature", "Appendix", "SHA-256")
HOLLOW = (1.6, -0.9)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    points = scan(bell(-0.012, 0.35, *HOLLOW), 12_000, np.random.default_rng(0))
    result = emadjust.flatness(
        points, standard="din18202:3", project="</script><b>Hall", instrument="Scanner 7"
    )
    emadjust.save(result, path := tmp_path_factory.mktemp("page") / "floor.html")
    return path


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with browser(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def in_order(text):
    places = [text.index(part) for part in PARTS]
    return places == sorted(places)


def test_the_verdict_comes_first_and_the_statistics_last(page):
    text = page.read_text(encoding="utf-8").partition("<body>")[2]
    assert in_order(re.sub(r"<.*?>", " ", text))
    assert text.index("Appendix") < text.index("Noise")
    assert "does not replace a certified instrument" in text
    assert "&lt;/script&gt;&lt;b&gt;Hall" in text
    drawn = [base64.b64decode(each).decode() for each in re.findall(r'base64,(.*?)"', text)]
    assert {"1", "2 m", "defect"} <= set(re.findall(r"<!-- (.*?) -->", drawn[0]))
    assert "<!-- straightedge -->" in drawn[1]


def test_pointing_at_the_darkest_blue_shows_the_hollow(page, tab):
    tab.open(page)
    box = tab.value("document.querySelector('#map img').getBoundingClientRect().toJSON()")
    shot = imread(io.BytesIO(base64.b64decode(tab.call("Page.captureScreenshot")["data"])))
    blue = (shot[..., 2] - shot[..., 0] > 0.3) & (shot[..., 0] < 0.3)
    blue[: int(box["top"])] = blue[int(box["bottom"]) :] = False
    blue[:, int(box["left"] + 0.8 * box["width"]) :] = False  # the colour bar
    y, x = np.argwhere(blue).mean(axis=0)
    tab.call("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)
    label = tab.value("document.querySelector('output:not([hidden])').textContent")
    height, *place = map(float, re.findall(r"[-+]?\d+\.\d+", label))
    assert place == pytest.approx(HOLLOW, abs=0.08)
    assert height == pytest.approx(-11.5, abs=1.2)
    tab.call("Input.dispatchMouseEvent", type="mouseMoved", x=2, y=2)
    assert tab.value("document.querySelector('output').hidden")
    fetched = [each["request"]["url"] for each in tab.seen("Network.requestWillBeSent")]
    assert [url for url in fetched if not url.startswith("data:")] == [page.as_uri()]
    assert tab.seen("Runtime.exceptionThrown") + tab.seen("Log.entryAdded") == []


@pytest.mark.parametrize("width", [380, 1000])
def test_it_is_whole_without_scripts(page, tab, width):
    tab.open(page, width, scripts=False)
    assert in_order(text := tab.value("document.body.innerText"))
    assert "Point at" not in text
    assert tab.value("[...document.images].map(each => each.naturalWidth > 0)") == [True, True]
    assert tab.value("document.documentElement.scrollWidth") <= width


def test_it_prints_on_three_sheets_of_a4(page, tab):
    tab.open(page)
    pdf = base64.b64decode(tab.call("Page.printToPDF", preferCSSPageSize=True)["data"])
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
    assert np.array(sizes, dtype=float) == pytest.approx(np.array([[595, 842]] * 3), abs=1)
    if shutil.which("pdftotext"):
        text = subprocess.run(
            ["pdftotext", "-", "-"], input=pdf, capture_output=True
        ).stdout.decode()
        first, second, third = text.split("\f")[:3]
        assert "Not met" in first and "Height map" in first and "Point at" not in first
        assert "Signature" in second and third.startswith("Appendix")
