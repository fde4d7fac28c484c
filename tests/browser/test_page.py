"""The real command in a real browser, on a recording with a mistake and with markup for ids."""

import re
import signal
from urllib.parse import urlsplit

import pytest
import viser

import bp_tracking as bp
from benchmarks.chromium import CHROMIUM, Tab, address_of, chromium
from benchmarks.graph import started
from benchmarks.scenes import grid_site

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")

NAME, SENSOR = "</title><marquee>site", "<marquee>[a](b)</script>"
TAG = "<img src=x onerror=alert(1)><marquee>"
EAST, NORTH = 500_000, 6_000_000  # where single precision has steps of half a metre
OFFSET = 2.0
PROTOCOL = f"viser-v{viser.__version__}"
TRY_TO_READ = """([url, protocol]) => new Promise(resolve => {
    const socket = new WebSocket(url.replace("http", "ws"), protocol);
    socket.onmessage = () => resolve("read");
    socket.onclose = () => resolve("refused");
})"""


@pytest.fixture(scope="module")
def recording():
    site = grid_site(3, 3, particles=200)
    made = bp.simulate(site, duration=20)
    ids = {sensor.id: sensor.id for sensor in site.sensors} | {"s04": SENSOR}
    sensors = [s.replace(id=ids[s.id], x=s.x + EAST, y=s.y + NORTH) for s in site.sensors]
    readings = [
        bp.Observation(time, ids[sensor], TAG, kind, (value + OFFSET * (sensor == "s04"),))
        for time, sensor, _, kind, (value,) in made.observations
    ]
    truth = [p._replace(target=TAG, x=p.x + EAST, y=p.y + NORTH) for p in made.truth]
    site = site.replace(name=NAME, sensors=sensors, simulation={})
    return bp.Recording(sensors, readings, truth, site=site)


@pytest.fixture(scope="module")
def estimates(recording):
    return [bp.Estimate(*p[:4], 0, 0, 0.04, 0, 0.04) for p in recording.truth]


def tag_position(tab, recording):
    """Return where the browser has the tag, in the site's frame."""
    (x, y, _), (x0, y0, _) = tab.layer("estimate")[0], tab.layer("sensors")[0]
    return x - x0 + recording.sensors[0].x, y - y0 + recording.sensors[0].y


def check_is_plain_and_local(tab, own):
    assert {TAG, SENSOR} <= set(tab.labels())
    assert NAME in tab.text()
    assert re.search(f"offset: .*{re.escape(SENSOR)}", tab.text())
    assert tab.page.locator("marquee, img[src=x]").count() == 0
    assert {urlsplit(url).netloc for url in tab.requests} <= {own, ""}
    assert tab.errors == []


def test_a_recording_is_played_searched_and_saved(recording, estimates, tmp_path):
    bp.save_recording(recording, folder := tmp_path / "recording")
    bp.save_estimates(estimates, folder / "estimates.csv")
    with chromium("--host-resolver-rules=MAP *.test 127.0.0.1") as browser:
        with started("view", folder, "--port", 0) as process:
            url = address_of(process)
            assert urlsplit(url).hostname == "127.0.0.1"
            tab = Tab(browser, url, (900, 600))
            tab.until(lambda: tab.layer("trail"))  # so it plays by itself
            tab.seek(12.1)
            shown = max(e for e in estimates if e.time <= recording.start + 12.1)
            at = pytest.approx(shown.position, abs=1e-3, rel=0)
            tab.until(lambda: tag_position(tab, recording) == at)

            tab.page.mouse.click(*tab.pixel(tab.layer("sensors")[4]))
            tab.until(lambda: "Residual" in tab.text())
            residual = re.search(r"range\s+[\d.]+\s+([+-][\d.]+) m", tab.text())[1]
            assert float(residual) == pytest.approx(OFFSET, abs=0.3)
            assert "Kill" not in tab.text()
            assert tab.page.locator(".tabler-icon-share").count() == 0
            check_is_plain_and_local(tab, urlsplit(url).netloc)
            tab.page.close()

            other = browser.new_page()
            assert other.goto(url.replace("127.0.0.1", "rebound.test")).status == 403
            assert other.evaluate(TRY_TO_READ, [url, PROTOCOL]) == "refused"
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
            assert "Traceback" not in process.log.read_text()

        bp.view(recording, estimates=estimates, out=tmp_path / "page.html")
        saved = Tab(browser, (tmp_path / "page.html").as_uri(), (900, 600))
        saved.page.locator(".tabler-icon-player-pause-filled").click()
        saved.page.locator("input").first.fill("12.1")
        saved.until(lambda: saved.layer("estimate") and tag_position(saved, recording) == at)
        check_is_plain_and_local(saved, "")
        assert saved.page.title() == NAME
