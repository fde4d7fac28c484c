"""A recording as one HTML file, which plays with no server and no network."""

import html

import numpy as np

from bp_tracking.browser import panel
from bp_tracking.browser.address import THIS_COMPUTER, listen
from bp_tracking.browser.cameras import Cameras
from bp_tracking.browser.canvas import Canvas
from bp_tracking.browser.page import crowded_names
from bp_tracking.browser.player import FINDINGS, FRAME_TIME, NOTHING_FOUND
from bp_tracking.browser.server import CONTENT_POLICY, GuardedServer
from bp_tracking.browser.timeline import Timeline
from bp_tracking.scene.painter import Painter

_MOST_FRAMES = 1500
_MOST_POINTS = 2_000_000  # in all frames, which the browser holds at once
_MOVING = ("trail", "truth", "ellipse")
_LAYOUT = """<style>
#root {width: calc(100% - 300px) !important}
aside {position: fixed; top: 0; right: 0; bottom: 0; width: 300px; padding-top: 12px;
  box-sizing: border-box; overflow-y: auto; border-left: 1px solid #e9ecef}
</style>"""


def page_html(timeline: Timeline) -> str:
    """Return the page. A long or crowded recording gets fewer frames, and the page says so."""
    stage, painter = timeline.stage, Painter(timeline.stage)
    times = _frame_times(timeline, painter)
    server = GuardedServer(listen(THIS_COMPUTER, 0), THIS_COMPUTER, "")
    try:
        canvas = Canvas(server, stage)
        Cameras(server, stage, canvas.origin)
        film = server.get_scene_serializer()
        for time in times:
            layers = painter.paint(timeline.snapshot(time))
            canvas.draw(layers, crowded_names(layers))
            film.insert_sleep(times[1])
        page = film.as_html()
    finally:
        server.stop()
    facts = {
        "Sensors": str(len(stage.site.sensors)),
        "Length": f"{timeline.duration:.1f} s",
        "First stamp": f"{timeline.start:.2f}",
        "A frame every": f"{times[1]:.2g} s",
    }
    words = [
        panel.heading_html(stage.site.name),
        panel.facts_html(facts),
        panel.heading_html(FINDINGS),
        panel.notices_html(timeline.notices, NOTHING_FOUND, most=len(timeline.notices)),
        panel.legend_html(canvas.grid_step, has_tree=False),
    ]
    policy = f'<meta http-equiv="Content-Security-Policy" content="{CONTENT_POLICY}">'
    title = f"<title>{html.escape(stage.site.name)}</title>"
    start, _, end = page.replace("<title>Viser</title>", policy + title, 1).rpartition("</body>")
    return f"{start}{panel.STYLE}{_LAYOUT}<aside>{''.join(words)}</aside></body>{end}"


def _frame_times(timeline: Timeline, painter: Painter) -> list[float]:
    samples = (painter.paint(timeline.snapshot(t)) for t in np.linspace(0, timeline.duration, 9))
    points = max(sum(2 * len(layers[name].points) for name in _MOVING) for layers in samples)
    most = min(_MOST_FRAMES, _MOST_POINTS // max(points, 1))
    step = max(timeline.site.tracking.period, FRAME_TIME, timeline.duration / most)
    return np.arange(0, timeline.duration + step, step).tolist()
