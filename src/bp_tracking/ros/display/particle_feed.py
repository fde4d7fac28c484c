"""Asks as few sensors as possible for their particles, since sending them is work."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from rclpy.node import Node
from rclpy.subscription import Subscription

from bp_tracking.ros.messages import BELIEF_QOS
from bp_tracking.scene.shapes import Array
from bp_tracking.site import Site
from bp_tracking.tracking import Report
from bp_tracking.wire import topics
from bp_tracking.wire.belief import read_particles
from bp_tracking_msgs import msg

_MOST_TARGETS = 32  # whose particles are shown at once


class ParticleFeed:
    """`clouds` has the particles of each target that a followed sensor holds."""

    def __init__(self, node: Node, site: Site) -> None:
        self._node, self._settings = node, site.tracking
        self._subscriptions: dict[str, Subscription] = {}
        self._wanted: set[str] = set()
        self.clouds: dict[str, Array] = {}

    def follow(self, alive: Mapping[str, Report], chosen: str | None = None) -> None:
        """Follow sensors that between them hold every target or, in a crowd, the chosen one."""
        held = {name: {e.target for e in report.estimates} for name, report in alive.items()}
        if len(set[str]().union(*held.values())) > _MOST_TARGETS:
            held = {n: own for n, own in held.items() if n == chosen and len(own) <= _MOST_TARGETS}
        self._wanted, sources = set(), set()
        for name in sorted(held, key=lambda name: (name not in self._subscriptions, name)):
            if not held[name] <= self._wanted:
                self._wanted |= held[name]
                sources.add(name)
        for name in self._subscriptions.keys() - sources:
            self._node.destroy_subscription(self._subscriptions.pop(name))
        for name in sources - self._subscriptions.keys():
            self._subscriptions[name] = self._node.create_subscription(
                msg.ParticleSet, topics.particles(name), self._keep, BELIEF_QOS
            )
        self.clouds = {t: cloud for t, cloud in self.clouds.items() if t in self._wanted}

    def _keep(self, message: msg.ParticleSet) -> None:
        with suppress(ValueError, IndexError):
            particles = read_particles(message, self._settings.dimensions)
            # They are predicted one slot ahead; drawn there, they would lead the estimate.
            cloud = (particles.positions - self._settings.period * particles.velocities).T
            cloud = cloud + np.array([*particles.origin, 0.0][: self._settings.dimensions])
            if message.target in self._wanted and len(cloud) and np.isfinite(cloud).all():
                self.clouds[message.target] = cloud
