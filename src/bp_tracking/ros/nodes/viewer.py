"""Republishes the result in standard types: poses, transforms and RViz markers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import thread_time

from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from bp_tracking.evaluation.events import Event, Presence, Watcher
from bp_tracking.ros.display.live_snapshot import live_snapshot
from bp_tracking.ros.display.markers import MarkerWriter
from bp_tracking.ros.display.overview import Overview
from bp_tracking.ros.display.particle_feed import ParticleFeed
from bp_tracking.ros.display.survey_view import SurveyView
from bp_tracking.ros.hosting.loop import Loop
from bp_tracking.ros.hosting.naming import guest_options
from bp_tracking.ros.messages import CODEC, LATCHED_QOS
from bp_tracking.scene.painter import Painter
from bp_tracking.scene.stage import Stage
from bp_tracking.site import Site
from bp_tracking.tracking import Estimate, Report
from bp_tracking.wire import topics
from bp_tracking_msgs import msg

# For what is not tracked. Zero would mean certainty, and a huge value breaks filters.
_HEIGHT_VARIANCE = 1.0
_ANGLE_VARIANCE = math.pi**2 / 3
_FRAME_TIME, _DUTY = 0.2, 0.1  # seconds; the most of a processor that markers take
_ENDED = "ended"  # the status of a target that has no track any more


@dataclass
class _Outlet:
    """The publishers of one target."""

    pose: Publisher
    status: Publisher
    last_status: str = ""


class ViewerNode(Node):
    """Publishes the estimates that the overview chooses, so it outlives any sensor."""

    def __init__(self, site: Site, overview: Overview, survey: SurveyView, loop: Loop) -> None:
        super().__init__(**guest_options("viewer"))
        self._site = site
        self._overview = overview
        self._survey, self._loop, self._links = survey, loop, site.links()
        stage = Stage(site)
        self._painter, self._writer = Painter(stage), MarkerWriter(stage)
        self._particles, self._occupied = ParticleFeed(self, site), set[str]()
        self._outlets: dict[str, _Outlet] = {}  # by target
        self._ended: dict[str, _Outlet] = {}  # those that are kept for a return, oldest first
        # A crowd's topics take DDS seconds to announce, so those that the site names are made now.
        named = site.target_ids()[: overview.capacity] if site.tracking.is_nearby else ()
        self._unused = {target: self._new_outlet(target) for target in named}
        self._inside: dict[str, set[str]] = {}  # the zones, by target
        self._transforms = self.create_publisher(TFMessage, "/tf", 100)
        self._markers = self.create_publisher(MarkerArray, topics.MARKERS, 10)
        self._watcher = Watcher(site) if site.places() else None
        if self._watcher:
            self._zones = self.create_publisher(msg.Zones, topics.ZONES, 100)
            self._events = self.create_publisher(msg.Event, topics.EVENTS, 100)
        loop.within(_FRAME_TIME, self._paint)

    def show(self, report: Report) -> None:
        """Publish the poses, transforms and events that a report has added to the overview."""
        estimates = self._overview.fresh
        if report is self._overview.newest:
            self._end_tracks()
        elif not estimates:
            return
        if self._watcher:
            self._announce(estimates, *self._watcher.watch(report.time, estimates))
        transforms, is_heard = [], self._transforms.get_subscription_count() > 0
        for estimate in estimates:
            outlet = self._outlet(estimate.target)
            if outlet.last_status != estimate.status:
                outlet.last_status = estimate.status
                outlet.status.publish(String(data=estimate.status))
            if is_heard or outlet.pose.get_subscription_count():  # a crowd's are costly to make
                outlet.pose.publish(pose := self._pose(estimate))
                transforms += [self._transform(estimate.target, pose)] if is_heard else []
        if transforms:
            self._transforms.publish(TFMessage(transforms=transforms))

    def _end_tracks(self) -> None:
        """Keep only a few ended tracks' topics, so that a stream of new ids cannot exhaust DDS."""
        for target in [target for target in self._outlets if target not in self._overview.trails]:
            outlet = self._ended[target] = self._outlets.pop(target)
            outlet.last_status = _ENDED
            outlet.status.publish(String(data=_ENDED))
            self._inside.pop(target, None)
        while len(self._ended) > self._site.tracking.max_targets:
            oldest = self._ended.pop(next(iter(self._ended)))
            self.destroy_publisher(oldest.pose)
            self.destroy_publisher(oldest.status)

    def _announce(
        self, estimates: Sequence[Estimate], presences: list[Presence], events: list[Event]
    ) -> None:
        for estimate in estimates:
            own = [presence for presence in presences if presence.target == estimate.target]
            message = msg.Zones(
                header=CODEC.header(estimate.time, self._site.frame),
                target=estimate.target,
                zones=[presence.zone for presence in own],
                probabilities=[presence.probability for presence in own],
                inside=[presence.zone for presence in own if presence.inside],
            )
            self._zones.publish(message)
            self._inside[estimate.target] = set(message.inside)
        self._occupied = set().union(*self._inside.values())
        for time, target, place, event, probability in events:
            header = CODEC.header(time, self._site.frame)
            self._events.publish(
                msg.Event(
                    header=header, target=target, place=place, event=event, probability=probability
                )
            )

    def _outlet(self, target: str) -> _Outlet:
        if target not in self._outlets:
            kept = self._ended.pop(target, None) or self._unused.pop(target, None)
            self._outlets[target] = kept or self._new_outlet(target)
        return self._outlets[target]

    def _new_outlet(self, target: str) -> _Outlet:
        return _Outlet(
            self.create_publisher(PoseWithCovarianceStamped, topics.pose(target), 10),
            self.create_publisher(String, f"targets/{topics.token(target)}/status", LATCHED_QOS),
        )

    def _pose(self, estimate: Estimate) -> PoseWithCovarianceStamped:
        message = PoseWithCovarianceStamped(header=CODEC.header(estimate.time, self._site.frame))
        position, covariance, model = (
            message.pose.pose.position,
            message.pose.covariance,
            self._site.model,
        )
        position.x, position.y = estimate.x, estimate.y
        position.z = model.target_heights.get(estimate.target, model.target_height)
        covariance[[0, 1, 6, 7]] = estimate.var_x, estimate.cov_xy, estimate.cov_xy, estimate.var_y
        covariance[14], covariance[21::7] = _HEIGHT_VARIANCE, _ANGLE_VARIANCE
        if vertical := estimate.vertical:
            position.z, covariance[14] = vertical.z, vertical.var_z
            covariance[[2, 12]], covariance[[8, 13]] = vertical.cov_xz, vertical.cov_yz
        return message

    def _transform(self, target: str, pose: PoseWithCovarianceStamped) -> TransformStamped:
        frame = topics.frame(self.get_namespace(), f"targets/{topics.token(target)}")
        message = TransformStamped(header=pose.header, child_frame_id=frame)
        offset, position = message.transform.translation, pose.pose.pose.position
        offset.x, offset.y, offset.z = position.x, position.y, position.z
        return message

    def _paint(self) -> None:
        """Paint less often in a crowd, since the simulator and the poses share this thread."""
        began, is_watched = thread_time(), self._markers.get_subscription_count() > 0
        self._particles.follow(self._overview.alive() if is_watched else {})
        if is_watched:
            snapshot = live_snapshot(self._site, self._links, self._overview, self._survey)
            snapshot = replace(snapshot, occupied=self._occupied, particles=self._particles.clouds)
            self._markers.publish(self._writer.write(self._painter.paint(snapshot)))
        self._loop.within(max(_FRAME_TIME, (thread_time() - began) / _DUTY), self._paint)
