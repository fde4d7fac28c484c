"""Alternates between solving a batch and learning its noise and motion from the solution."""

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.noise import Correlation, families_by_noise, learn_noise
from bp_tracking.fitting.normal_equations import NormalEquations
from bp_tracking.fitting.volume import VolumeFactor

_STEPS_A_ROUND = 3
_REGIONS = 2  # of a site, whose lasting errors are independent at the least
_BY_CHANCE = 0.05  # of the variance, that may seem to last though none does


class Refinement:
    """Keeps the `correlations` of each family's errors, and the batch's latest `equations`."""

    def __init__(self, batch: Batch, least_redundancy: float = 1.0) -> None:
        self.batch, self._least_redundancy = batch, least_redundancy
        self.volume = VolumeFactor(batch)
        self.correlations: list[Correlation] = []
        self.equations: NormalEquations

    def run(self, rounds: int, *, noise: bool = True) -> None:
        """Take so many rounds. Without `noise`, that of the model stays."""
        batch = self.batch
        if self.volume in batch.factors and self.correlations:  # factors may have been added
            self.volume.hold(batch.states, batch.unknowns, batch.linearise())
        for _ in range(rounds):
            batch.solve(_STEPS_A_ROUND)
            self.equations = batch.linearise()
            batch.motion.learn(batch.states, self.equations)
            if noise:
                self._learn_noise()
            batch.on_round()

    def caution(self) -> float:
        """Return how much less the readings say if their lasting errors span much of the site."""
        batch, share = self.batch, max(each.share for each in self.correlations)
        each_sensor = batch.readings.shares.sum() / len(batch.table.heard)
        return max(1.0, max(share - _BY_CHANCE, 0) * each_sensor / _REGIONS / batch.redundancy)

    def separate_noisy_sensors(self) -> None:
        """Let the next rounds learn a noise of its own for each sensor that needs one."""
        batch = self.batch
        batch.readings.families = families_by_noise(batch)
        self.volume.hold(batch.states, batch.unknowns, self.equations)

    def _learn_noise(self) -> None:
        batch = self.batch
        leverages = self.volume.hold(batch.states, batch.unknowns, self.equations)
        self.correlations = [
            learn_noise(batch, family, own)
            for family, own in zip(batch.readings.families, leverages, strict=True)
        ]
        batch.redundancy = max(self._least_redundancy, *(c.redundancy for c in self.correlations))
