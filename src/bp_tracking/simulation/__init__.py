"""Simulated targets and readings, and a simulated radio that drives the real sensors."""

from bp_tracking.simulation.faults import Faults, Outage, Partition
from bp_tracking.simulation.network import SimulatedNetwork
from bp_tracking.simulation.world import World

__all__ = ["Faults", "Outage", "Partition", "SimulatedNetwork", "World"]
