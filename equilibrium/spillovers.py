"""Density around each zone: Ω(x, δ)_i = Σ_k exp(−δ·d_ik) · x_k / area_k."""

import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.zones import Zones
from urbeq.numerics.sums import product


class Surroundings:
    def __init__(self, zones: Zones) -> None:
        self._zones = zones
        self._kernels: dict[float, Floats] = {}

    def density(self, amount: Floats, decay: float) -> Floats:
        """Ω, or 1 in a zone that has none of the amount itself and so no use for Ω."""
        if decay not in self._kernels:
            kernel = np.exp(-decay * self._zones.distance_km())
            # Subnormal numbers would slow every product down, and add nothing.
            self._kernels[decay] = np.where(kernel > 1e-200, kernel, 0.0)
        around = product(self._kernels[decay], amount / self._zones.area_km2)
        return np.where(amount > 0, around, 1.0)

    def effect(self, amount: Floats, strength: float, decay: float) -> Floats:
        """Ω^strength."""
        return self.density(amount, decay) ** strength if strength else np.ones_like(amount)
