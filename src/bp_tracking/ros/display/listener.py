"""Subscribes to a running site's results, for the station and for the browser's view."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rclpy.qos import QoSProfile

from bp_tracking.localization.network import Position
from bp_tracking.models.truth import TruePosition
from bp_tracking.ros.display.overview import Overview
from bp_tracking.ros.display.survey_view import SurveyView
from bp_tracking.ros.hosting.host import Host
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.messages import DATA_QOS, now_in_seconds
from bp_tracking.ros.positions import follow_position
from bp_tracking.tracking import Report
from bp_tracking.wire import topics
from bp_tracking.wire.codec import read_track_report, read_track_report_3d, read_tracks, read_truth
from bp_tracking_msgs import msg


class ResultListener:
    """Keeps an `overview` and a `survey` up to date, and passes on each result that is sound."""

    def __init__(self, host: Host, loop: Loop, qos: QoSProfile, *, is_surveying: bool) -> None:
        self._host, self._qos, site = host, qos, host.site
        self.overview, self.survey = Overview(site), SurveyView(site)
        self.on_report: list[Callable[[Report], None]] = []
        self.on_truth: list[Callable[[TruePosition], None]] = []
        kind, topic, self._read = (
            (msg.TrackReport3D, topics.report_3d, read_track_report_3d)
            if site.tracking.dimensions == 3
            else (msg.TrackReport, topics.report, read_track_report)
        )
        for name in site.tracker_names():
            host.create_subscription(kind, topic(name), partial(self._report, name), qos)
        self._unheard = set(site.tracker_names())
        loop.every(1.0, self._look_for_plain_tracks)
        for name in site.node_names() if is_surveying or site.survey.robots else ():
            follow_position(host, name, site.tracking.dimensions, self._position)
        for_all_targets = QoSProfile(depth=DATA_QOS.depth, reliability=qos.reliability)
        host.create_subscription(msg.Truth, topics.TRUTH, self._truth, for_all_targets)

    def _report(self, sensor: str, message: msg.TrackReport | msg.TrackReport3D) -> None:
        self._unheard.discard(sensor)
        self._add_report(sensor, self._read(message))

    def _look_for_plain_tracks(self) -> None:
        """Follow the trackers that publish no statuses, such as those of an earlier release."""
        for name in list(self._unheard):
            if self._is_published(topics.tracks(name)) and not self._has_report(name):
                self._unheard.remove(name)
                tracks = partial(self._tracks, name)
                self._host.create_subscription(msg.Tracks, topics.tracks(name), tracks, self._qos)

    def _tracks(self, sensor: str, message: msg.Tracks) -> None:
        if not self._has_report(sensor):
            self._add_report(sensor, read_tracks(message))

    def _has_report(self, sensor: str) -> bool:
        return self._is_published(topics.report(sensor))

    def _is_published(self, topic: str) -> bool:
        return bool(self._host.count_publishers(self._host.resolve_topic_name(topic)))

    def _position(self, position: Position, linked: list[str]) -> None:
        if report := self.survey.add(position, linked):
            latency = now_in_seconds(self._host.get_clock()) - report.time
            self._add_report(report.sensor, replace(report, latency=latency))

    def _add_report(self, sensor: str, report: Report) -> None:
        if self.overview.add_report(sensor, report):
            for callback in self.on_report:
                callback(report)

    def _truth(self, message: msg.Truth) -> None:
        position = read_truth(message)
        if self.overview.add_truth(position):
            for callback in self.on_truth:
                callback(position)
