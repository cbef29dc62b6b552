"""The built book, in a real browser."""

import functools
import http.server
import shutil
import threading
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

BOOK = Path(__file__).parents[1] / "book"
PAGES = sorted(
    str(p.relative_to(BOOK).with_suffix(".html"))
    for p in BOOK.rglob("*")
    if p.suffix in {".md", ".py"}
)
FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--disable-component-update",
]


class Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site(built):
    handler = functools.partial(Quiet, directory=built / "html")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser(needs):
    from playwright.sync_api import sync_playwright

    found = next(
        filter(None, map(shutil.which, ["google-chrome", "chromium", "chromium-browser"])), None
    )
    needs(found, "Chromium is not installed, so the browser tests cannot run")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=FLAGS)


@pytest.fixture
def page(browser, site):
    page, problems = browser.new_page(viewport={"width": 400, "height": 800}), []
    page.set_default_timeout(90_000)

    def stay_on_site(route):
        problems.append(f"left the site: {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith(site), stay_on_site)
    page.on("pageerror", lambda error: problems.append(f"script error: {error}"))
    page.on(
        "response",
        lambda r: r.status < 400 or "favicon" in r.url or problems.append(f"{r.status}: {r.url}"),
    )
    yield page
    page.close()
    assert problems == []


@pytest.mark.parametrize("name", PAGES)
def test_page_is_whole_and_fits_a_phone(page, site, built, name):
    page.goto(site + name)
    page.wait_for_function(
        "[...document.querySelectorAll('.math')].every(m => m.querySelector('mjx-container'))"
    )
    assert page.locator("mjx-merror").count() == 0
    prose = page.evaluate(
        "[...document.querySelectorAll('article :is(p, li, td, figcaption)')].map(e => "
        "e.textContent).join(' ')"
    )
    assert "$" not in prose
    assert "{{" not in prose
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")
    assert page.evaluate(
        "[...document.querySelectorAll('.plotly-graph-div')].every(p => p.data.length)"
    )
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    for link in set(page.evaluate("[...document.links].map(link => link.href)")):
        if link.startswith(site):
            parts = urlsplit(link)
            target = (built / "html" / parts.path[1:]).read_text(encoding="utf-8")
            assert not parts.fragment or f'id="{unquote(parts.fragment)}"' in target, link


def test_search_finds_a_chapter(page, site):
    page.goto(site + "search.html?q=peaking+disastrous")
    assert "Observer-based" in page.locator("#search-results li a").first.inner_text()


def test_a_trajectory_turns_and_plays_and_a_slider_slides(page, site):
    page.goto(site + "robust_tracking.html")
    orbit, curves = page.locator(".plotly-graph-div").all()
    orbit.scroll_into_view_if_needed()
    camera, craft = "p => p.layout.scene.camera.eye.x", "p => p.data[0].x[0]"
    before, box = orbit.evaluate(camera), orbit.locator("canvas").last.bounding_box()
    page.mouse.move(box["x"] + 150, box["y"] + 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 250, box["y"] + 170, steps=5)
    page.mouse.up()
    page.wait_for_function(f"p => ({camera})(p) != {before}", arg=orbit.element_handle())
    before = orbit.evaluate(craft)
    orbit.locator(".updatemenu-button").click()
    page.wait_for_function(f"p => ({craft})(p) != {before}", arg=orbit.element_handle())
    curves.locator(".slider-rail-touch-rect").click()
    page.wait_for_function("p => p.data[0].visible === false", arg=curves.element_handle())
