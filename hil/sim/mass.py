"""A rigid body's mass, and two of them joined."""

from typing import NamedTuple

import numpy as np

from hil.sim.airframe import Vector


class Mass(NamedTuple):
    kg: float
    inertia_kg_m2: Vector  # about its own centre
    centre_m: Vector  # front, right and down

    def joined(self, other: "Mass") -> "Mass":
        """By the parallel-axis theorem. The model has no products of inertia, so those are left out."""
        kg, apart = self.kg + other.kg, np.subtract(other.centre_m, self.centre_m)
        transfer = self.kg * other.kg / kg * (apart @ apart - apart**2)
        inertia = transfer + self.inertia_kg_m2 + other.inertia_kg_m2
        return Mass(kg, tuple(inertia.tolist()), tuple((self.centre_m + apart * other.kg / kg).tolist()))
