"""Takes the pictures of docs/view.md: `./bp python -m benchmarks.view_pictures [NAME...]`."""

import io
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from queue import SimpleQueue

import msgspec
import numpy as np
import viser
import zstandard
from PIL import Image
from websockets.datastructures import Headers
from websockets.http11 import Response
from websockets.sync.server import serve

import bp_tracking as bp
from benchmarks.chromium import Tab, address_of, chromium
from benchmarks.graph import started

DOCS = Path(__file__).parents[1] / "docs"
FRAME = 0.2  # seconds, as a slot of the warehouse
SETTLING = 10_000  # milliseconds in which the trails grow
# Seconds to wait, and the button to press then.
STORY = [(2, "Kill one"), (2.5, "Kill one"), (2.5, "Kill one"), (3.5, "Revive all"), (4, None)]


@contextmanager
def opened(*command: object, size: tuple[int, int], draws: bool = True) -> Iterator[Tab]:
    with chromium() as browser, started(*command, "--port", 0) as process:
        tab = Tab(browser, address_of(process), size, draws=draws)
        tab.until(lambda: tab.layer("estimate"))
        yield tab


def choose(tab: Tab, sensor: int) -> None:
    tab.page.mouse.click(*tab.pixel(tab.layer("sensors")[sensor]))
    tab.until(lambda: "Residual" in tab.text())
    tab.page.wait_for_timeout(3000)


def picture_of(tab: Tab) -> Image.Image:
    tab.page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done, 300)))")
    return Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB")


def developed(
    messages: list[bytes], moments: list[float], size: tuple[int, int]
) -> Iterator[Image.Image]:
    """Send a live page's messages to a fresh one, and yield its picture at each moment.

    A computer with no graphics card cannot run the sensors and draw in real time at once.
    """
    page = Path(viser.__file__).with_name("client") / "build" / "index.html"
    outbox, unsent = SimpleQueue(), deque(messages)

    def answer(_connection, request) -> Response | None:
        headers = Headers({"Content-Type": "text/html"})
        return (
            None
            if "Upgrade" in request.headers
            else Response(200, "OK", headers, page.read_bytes())
        )

    def send(connection) -> None:
        for message in iter(outbox.get, None):
            connection.send(message)

    options = {"subprotocols": [f"viser-v{viser.__version__}"], "ping_interval": None}
    with (
        serve(send, "127.0.0.1", 0, process_request=answer, **options) as server,
        chromium() as browser,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        tab = None
        for moment in moments:
            while unsent and sent_at(unsent[0]) <= moment:
                outbox.put(unsent.popleft())
            tab = tab or Tab(browser, f"http://127.0.0.1:{server.socket.getsockname()[1]}", size)
            tab.until(lambda tab=tab: len(tab.received) == len(messages) - len(unsent))
            tab.page.wait_for_timeout(20_000 if moment == moments[0] else 200)  # to catch up
            yield picture_of(tab)
        outbox.put(None)


def sent_at(message: bytes) -> float:
    """Read the `perf_counter` with which viser stamps its packed messages."""
    packed = message[16 : 16 + int.from_bytes(message[8:16], "little")]
    return msgspec.msgpack.decode(zstandard.decompress(packed))["timestampSec"]


def warehouse() -> None:
    size = 1280, 900
    with opened("run", "warehouse", "--view", size=size, draws=False) as tab:
        tab.page.wait_for_timeout(SETTLING)
        tab.press("Kill one")
        tab.until(lambda: "23 of 24" in tab.text())
        choose(tab, 8)
        now = time.perf_counter()
    (picture,) = developed(tab.received, [now], size)
    picture.save(DOCS / "view.png", optimize=True)


def drone() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bp.save_recording(bp.simulate("drone", duration=30), Path(folder, "flight"))
        with opened("view", Path(folder, "flight"), size=(1280, 800)) as tab:
            tab.seek(21.0)
            choose(tab, 2)
            picture_of(tab).save(DOCS / "view-drone.png", optimize=True)


def hall() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bp.save_recording(bp.simulate("hall", duration=16), Path(folder, "hall"))
        with opened("view", Path(folder, "hall"), size=(1200, 800)) as tab:
            tab.seek(15.5)
            choose(tab, 54)
            picture_of(tab).save(DOCS / "view-hall.png", optimize=True)


def healing() -> None:
    size = 1040, 540
    with opened("run", "warehouse", "--view", size=size, draws=False) as tab:
        tab.page.wait_for_timeout(SETTLING)
        began = time.perf_counter()
        for seconds, button in STORY:
            tab.page.wait_for_timeout(1000 * seconds)
            if button:
                tab.press(button)
        moments = np.arange(began, time.perf_counter(), FRAME).tolist()
        print(tab.text())
    frames = list(developed(tab.received, moments, size))
    palette = Image.fromarray(np.vstack(frames[::10])).quantize(127, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    options = {"duration": round(1000 * FRAME), "loop": 0, "optimize": True}
    first.save(DOCS / "healing.gif", save_all=True, append_images=rest, **options)


if __name__ == "__main__":
    for take in (warehouse, drone, hall, healing):
        if take.__name__ in sys.argv or len(sys.argv) == 1:
            take()
