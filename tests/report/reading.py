"""What a reader does with the page, and sees in it."""

import base64
import gzip
import html
import re
from io import BytesIO

import numpy as np
from PIL import Image

HOSTILE = '</script><img src=x onerror=alert(1)>{{7*7}} $$\\frac$$ "&amp;'


def box(page, cluster):
    return page.locator(f"[data-cluster='{cluster}'] input")


def names_in_boxes(page):
    rows = page.locator("#clusters tbody tr").all()
    return {row.locator(".label").inner_text(): row.locator("input").input_value() for row in rows}


def saved(page, button, path):
    with page.expect_download() as download:
        page.click(button)
    download.value.save_as(path)
    return path


def load(page, path):
    page.evaluate("document.getElementById('status').replaceChildren()")
    page.set_input_files("#file", path)
    page.wait_for_selector("#status button")
    return page.inner_text("#status")


def search(page, text):
    page.fill("#gene", text)
    page.wait_for_selector("#found *")
    return page.inner_text("#found")


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")


def cell_pixels(page):
    """The embedding without its labels, as (rows, columns, 3) integers."""
    picture = page.locator("#embedding canvas").screenshot(style="#labels, #tip { display: none }")
    return np.asarray(Image.open(BytesIO(picture)).convert("RGB"), int)


def n_like(pixels, colour, tolerance=30):
    return int((np.abs(pixels - colour).max(axis=2) <= tolerance).sum())


def has_code(text):
    """Whether a text names an argument or a function, outside its quoted names."""
    plain = re.sub(r"""(?<!\w)'[^']*'|"[^"]*\"""", "", text)
    return bool(re.search(r"\w=|\w_\w|\w\[|\w\(\)|\b(sc|si|tl|pp)\.\w|--\w", plain))


def unpacked(path):
    """All text of a page, with what it carries compressed, in lower case."""
    page = path.read_text("utf-8")
    packed = " ".join(re.findall(r'type="text/plain"[^>]*>([^<]*)', page)).split()
    parts = (gzip.decompress(base64.b64decode(part)).decode("latin-1") for part in packed)
    return " ".join([html.unescape(page), *parts]).lower()
