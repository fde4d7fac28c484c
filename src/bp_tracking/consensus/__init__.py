"""Consensus rules: how sensors that hear only their neighbours find the sum of their values.

The rules are those of Savic, Wymeersch and Zazo, "Belief consensus algorithms for fast
distributed target tracking in wireless sensor networks" (2013), on log-likelihoods, where the
paper's products become sums. A rule is a generator run by each sensor; see `exchange`. Adding one
to `RULES` makes it a choice for `consensus`.
"""

from bp_tracking.consensus.belief_propagation import belief_propagation, reweighted, then_averaging
from bp_tracking.consensus.broadcast_gossip import broadcast_gossip
from bp_tracking.consensus.exchange import Exchange, Peer, Rule, Steps, Values, run_together
from bp_tracking.consensus.maximum import maximum
from bp_tracking.consensus.metropolis import metropolis
from bp_tracking.consensus.randomized_gossip import randomized_gossip
from bp_tracking.consensus.standard import standard

RULES: dict[str, Rule] = {
    "bp": belief_propagation,
    "metropolis": metropolis,
    "standard": standard,
    "randomized-gossip": randomized_gossip,
    "broadcast-gossip": broadcast_gossip,
    "reweighted-bp": reweighted,
    "bp-averaging": then_averaging,
}

__all__ = ["RULES", "Exchange", "Peer", "Rule", "Steps", "Values", "maximum", "run_together"]
