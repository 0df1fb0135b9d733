"""What the overdamped integrators of smooth potentials share. Each supplies only its rule."""

import math

import numpy as np

from ...protocols.schedule import Schedule
from ..driver import Launch, Shared
from .base import SmoothIntegrator
from .overdamped import Diffusion, overdamped


class GaussianIntegrator(SmoothIntegrator):
    move_around = overdamped

    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> Launch:
        surroundings, since_jump = self.surroundings, nodes.start - schedule.between_jumps(nodes.start)[0]
        at_kT = Diffusion(float(dt), surroundings.diffusion, surroundings.kick(dt))
        return self._launch(schedule.rows[nodes], surroundings.diffused(dt), since_jump, at_kT)

    def _pairing(self, shared: Shared) -> np.ndarray:
        """The two short steps' Brownian displacements add up."""
        return np.full((len(shared.rows) - 1, 1, 2), math.sqrt(0.5), np.float32)
