"""Alternates between solving a batch and learning its noise and motion from the solution."""

from bp_tracking.fitting.batch import Batch
from bp_tracking.fitting.noise import Correlation, learn_noise
from bp_tracking.fitting.normal_equations import NormalEquations
from bp_tracking.fitting.volume import VolumeFactor

_STEPS_A_ROUND = 3


class Refinement:
    """Keeps the `correlations` of each family's errors, and the batch's latest `equations`."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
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

    def _learn_noise(self) -> None:
        batch = self.batch
        leverages = self.volume.hold(batch.states, batch.unknowns, self.equations)
        self.correlations = [
            learn_noise(batch, family, own)
            for family, own in zip(batch.readings.families, leverages, strict=True)
        ]
        batch.redundancy = max(each.redundancy for each in self.correlations)
