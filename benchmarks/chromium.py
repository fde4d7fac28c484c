"""Opening the view in headless Chromium, for the tests, the benchmark and the manual's pictures."""

import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.graph import wait_until

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
_FLAGS = ("--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-quic")
_PATIENCE = 120_000  # milliseconds, for a busy computer that draws with no graphics card
_SCENE = "window.__viserSceneTree?.getState()"  # which viser keeps for its own tests
# With no graphics card, filling pixels takes the processor that the sensors need.
_NO_PIXELS = """for (const call of ["Arrays", "Elements", "ArraysInstanced", "ElementsInstanced"])
    WebGL2RenderingContext.prototype["draw" + call] = () => {};"""


@contextmanager
def chromium(*flags: str) -> Iterator:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[*_FLAGS, *flags])
        yield browser
        browser.close()


def address_of(process: subprocess.Popen) -> str:
    """Wait for a command that was `started` to print where its view is."""
    pattern = re.compile(r"The view is at (\S+)")
    wait_until(lambda: pattern.search(process.log.read_text()) or process.poll() is not None)
    found = pattern.search(log := process.log.read_text())
    assert found, log
    return found[1]


class Tab:
    """One open view. `requests` and `errors` hold all that it fetched, and all that went wrong."""

    def __init__(
        self, browser, url: str, size: tuple[int, int] = (1280, 720), *, draws: bool = True
    ) -> None:
        self.page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        if not draws:
            self.page.add_init_script(_NO_PIXELS)
        self.page.set_default_timeout(_PATIENCE)
        self.requests, self.errors, self.received = [], [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", self._listen)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda m: m.type == "error" and self.errors.append(m.text))
        self.page.goto(url)
        # This hides the notice that there is no graphics card.
        self.page.add_style_tag(content=".mantine-Notifications-root {display: none}")
        self.until(lambda: self.layer("sensors") or self.layer("dead sensors"))

    def _listen(self, socket) -> None:
        self.requests.append(socket.url)
        socket.on("framereceived", lambda message: self.received.append(message))

    def until(self, condition) -> None:
        wait_until(lambda: condition() or self.page.wait_for_timeout(50), _PATIENCE / 1000)

    def text(self) -> str:
        return self.page.inner_text("body")

    def layer(self, name: str) -> list[list[float]]:
        """Return the points of a layer as the browser has them, about the middle of the site."""
        flat = self.page.evaluate(
            f"""name => {{
                const node = {_SCENE}?.["/" + name], props = node?.visibility && node.message.props;
                const data = props ? props.batched_positions ?? props.points : [];
                return Array.from(data);
            }}""",
            name,
        )
        return [flat[at : at + 3] for at in range(0, len(flat), 3)]

    def labels(self) -> list[str]:
        return self.page.evaluate(
            f"""Object.values({_SCENE})
                .filter(node => node?.visibility && node.message.type == "LabelMessage")
                .map(node => node.message.props.text)"""
        )

    def pixel(self, point: list[float]) -> list[float]:
        """Return where in the window one of `layer`'s points is drawn."""
        return self.page.evaluate(
            """point => {
                const {camera, canvas, nodeRefFromName} = window.__viserMutable;
                const at = camera.position.clone().set(...point);
                const box = canvas.getBoundingClientRect();
                nodeRefFromName[""].localToWorld(at).project(camera);
                return [box.x + box.width * (1 + at.x) / 2, box.y + box.height * (1 - at.y) / 2];
            }""",
            point,
        )

    def press(self, button: str) -> None:
        self.page.get_by_role("button", name=button, exact=True).click()

    def seek(self, seconds: float) -> None:
        """Pause a recording, and go to a time."""
        self.page.get_by_role("checkbox").first.uncheck()
        self.until(
            lambda: self.type_into("Time (s)", seconds) or f"{seconds:.1f} of" in self.text()
        )

    def type_into(self, label: str, value: float) -> None:
        """Set a slider by the number beside it."""
        row = self.page.get_by_text(label, exact=True).locator("xpath=ancestor::*[.//input][1]")
        row.locator("input:not([type=hidden])").fill(str(value))
