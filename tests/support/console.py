"""A console in this process, a plain client for it, and Debian's Chromium."""

import http.client
import json
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from rfwalk.hardware.errors import HardwareError, RadioLostError
from rfwalk.hardware.simulated.receiver import SimulatedReceiver
from rfwalk.tools.console.opening import open_console
from support import program, strict_json
from support.position import wait_for

PATIENCE_MS = 240_000
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE 127.0.0.2",
    "--disable-gpu",
]


class Client:
    def __init__(self, url):
        self.url = url
        self.parts = urlsplit(url)

    def request(self, path, body=None, headers=None, *, root=None):
        connection = http.client.HTTPConnection(self.parts.hostname, self.parts.port, timeout=120)
        try:
            target = (root or self.parts.path) + path
            connection.request("GET" if body is None else "POST", target, body, headers or {})
            response = connection.getresponse()
            response.body = response.read()
            return response
        finally:
            connection.close()

    def get(self, path):
        response = self.request(f"api/{path}")
        assert response.status == 200, response.body
        return strict_json(response.body)

    def order(self, name, *, status=200, **values):
        """With the present turn, unless one is given."""
        if name not in ("halt", "note", "watch", "pin") and "turn" not in values:
            values["turn"] = self.get("state")["turn"]
        response = self.request(
            f"api/orders/{name}", json.dumps(values), {"Content-Type": "application/json"}
        )
        assert response.status == status, response.body
        return strict_json(response.body)

    def state_once(self, condition):
        return wait_for(lambda: condition(state := self.get("state")) and state, timeout_s=120)

    def measure(self, stop):
        self.order("measure", stop=stop)
        return self.state_once(lambda state: not state["activity"])

    def event(self, topic, condition=bool):
        """The first value of a topic in the stream that meets the condition."""
        connection = http.client.HTTPConnection(self.parts.hostname, self.parts.port, timeout=120)
        try:
            connection.request("GET", f"{self.parts.path}api/events")
            stream = connection.getresponse()

            def read():
                if stream.readline() == f"event: {topic}\n".encode():
                    value = strict_json(stream.readline().removeprefix(b"data: "))
                    return value is not None and condition(value) and value

            return wait_for(read, timeout_s=120)
        finally:
            connection.close()


@contextmanager
def running(source, out=None, **options):
    ending, failures = threading.Event(), []
    with open_console(source, out, port=0, **options) as console:

        def run():
            try:
                console.run(ending)
            except BaseException as error:
                failures.append(error)
                raise

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield Client(console.address.links[0])
        finally:
            ending.set()
            thread.join()
    assert not failures


class Cable:
    """The simulated radio's, which stays out until the test puts it back."""

    def __init__(self, monkeypatch):
        self.is_in = True
        self.pull_at_next_point = False
        stream, reseed = SimulatedReceiver.stream, SimulatedReceiver.reseed

        def plug_in(_):
            if not self.is_in:
                raise HardwareError("No radio answered.")

        def start_point(receiver, *keys):
            if "point" in keys and self.pull_at_next_point:
                self.is_in = self.pull_at_next_point = False
            reseed(receiver, *keys)

        def stream_while_in(receiver, block_samples):
            for block in stream(receiver, block_samples):
                if not self.is_in:
                    raise RadioLostError("The radio was unplugged.")
                yield block

        for name, method in ("plug_in", plug_in), ("reseed", start_point), ("stream", stream_while_in):
            monkeypatch.setattr(SimulatedReceiver, name, method)


@contextmanager
def chromium():
    path = program("chromium", debian_package="chromium")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    playwright.expect.set_options(timeout=PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=_QUIET, timeout=PATIENCE_MS)
        yield browser
        browser.close()


@contextmanager
def page_at(browser, url, *, width=1366, height=768, **options):
    """Fails if the page throws, breaks its own policy, or asks any other address for anything."""
    context = browser.new_context(viewport={"width": width, "height": height}, **options)
    context.set_default_timeout(PATIENCE_MS)
    asked, errors = [], []
    context.on("request", lambda request: asked.append(request.url))
    context.on("weberror", lambda error: errors.append(error.error.stack))
    context.on("console", lambda line: "Content Security" in line.text and errors.append(line.text))
    page = context.new_page()
    try:
        page.goto(url)
        yield page
    finally:
        context.close()
        assert errors == []
    assert asked
    assert [each for each in asked if not each.startswith((url, "data:"))] == []


def on_map(page, spot):
    """Where a place of the map is in the window, once the map is drawn."""
    script = """async (spot) => {
        const { viewport } = await import("./static/map.js");
        await new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)));
        const box = document.getElementById("map").getBoundingClientRect(), [x, y] = viewport.toScreen(spot);
        return [box.left + x, box.top + y];
    }"""
    return page.evaluate(script, list(spot))


def click_map(page, *spots):
    for spot in spots:
        page.mouse.click(*on_map(page, spot))
