"""What the view and the markers cost with the 100 sensors and 200 tags of `hall`."""

import statistics
import time
from collections.abc import Callable, Iterator

import numpy as np

import bp_tracking as bp
from benchmarks.chromium import CHROMIUM, Tab, chromium
from benchmarks.report import Row
from bp_tracking.browser.address import THIS_COMPUTER, listen, url_of
from bp_tracking.browser.page import Page
from bp_tracking.browser.player import FRAME_TIME
from bp_tracking.browser.saved_page import page_html
from bp_tracking.browser.timeline import Timeline
from bp_tracking.ros.hosting.supervisor import missing_ros
from bp_tracking.scene.painter import Painter

DURATION = 20.0
MOMENTS = np.arange(15.0, DURATION, 0.5).tolist()  # with trails at their full length
BUDGET = 1000 * FRAME_TIME


def milliseconds(work: Callable[[float], object]) -> float:
    """Return the median processor time of a frame, in all threads."""
    costs = []
    for moment in MOMENTS:
        began = time.process_time()
        work(moment)
        costs.append(1000 * (time.process_time() - began))
    return statistics.median(costs)


def within_a_frame(what: str, cost: float) -> Row:
    return Row(what, f"{cost:.0f} ms", f"{BUDGET:.0f} ms", cost <= BUDGET)


def measure() -> Iterator[Row]:
    recording = bp.simulate("hall", duration=DURATION)
    result = bp.track(recording, check=False)
    timeline = Timeline(result.site, recording, result.estimates, [])
    listener = listen(THIS_COMPUTER, 0)
    page = Page(timeline.stage, listener, THIS_COMPUTER, "Warnings")

    def show(moment: float) -> None:
        page.draw(snapshots[moment])
        sensor = result.site.sensors[55].id
        page.tell(snapshots[moment], timeline.commentary(moment, snapshots[moment], sensor), "")

    snapshots = {moment: timeline.snapshot(moment) for moment in MOMENTS}
    yield within_a_frame("finding a moment of a recording", milliseconds(timeline.snapshot))
    yield within_a_frame("a frame and its panel, in the server", milliseconds(show))
    if CHROMIUM:
        yield from in_the_browser(url_of(listener), show)
    else:
        yield Row("in the browser", "not run: there is no chromium on PATH")
    page.server.stop()

    if not missing_ros():
        from bp_tracking.ros.display.markers import MarkerWriter

        painter, writer = Painter(timeline.stage), MarkerWriter(timeline.stage)
        cost = milliseconds(lambda moment: writer.write(painter.paint(snapshots[moment])))
        yield Row("a frame of RViz markers", f"{cost:.0f} ms")
    yield Row(f"a saved page of {DURATION:g} s", f"{len(page_html(timeline)) / 1e6:.1f} MB")


def in_the_browser(url: str, show: Callable[[float], None]) -> Iterator[Row]:
    """The page's own thread is timed. Filling pixels is the graphics card's work, and is not."""
    with chromium() as browser:
        tab = Tab(browser, url)
        session = tab.page.context.new_cdp_session(tab.page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})

        def seconds() -> float:
            metrics = session.send("Performance.getMetrics")["metrics"]
            return next(each["value"] for each in metrics if each["name"] == "TaskDuration")

        costs = []
        for moment in MOMENTS:
            before = seconds()
            show(moment)
            tab.page.wait_for_timeout(500)
            tab.page.get_by_text(f"{moment:.1f} of").wait_for()
            costs.append(1000 * (seconds() - before))
    yield within_a_frame("a frame and its panel, in the browser", statistics.median(costs))
