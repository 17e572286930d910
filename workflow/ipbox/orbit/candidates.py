"""The lines of orbits that could stand for a solution's uncertainty: one for each close approach.

Write the solution's parameters as mean + z deviations, with z standard normal. The first z is that
of A2. On an approach's b-plane, in Opik's coordinates (Valsecchi et al. 2003, A&A 408, 1179), the
timing of the asteroid moves zeta and the distance between the orbits moves xi. To first order

    zeta = zeta0 + gradient . z,

and the uncertainty is long in zeta and thin in xi. A *line* is a direction in z along which zeta
changes. Milani et al. (2005, A&A 431, 729) call it the line of variations.
"""

from dataclasses import dataclass

import numpy as np

from ipbox.inputs.orbit_file import LONGEST_RUN_OFF_AU
from ipbox.model.physics import Array
from ipbox.orbit.bplane import Approach
from ipbox.orbit.dynamics import AU_KM, year_of
from ipbox.orbit.records import Direction

WIDEST = 0.15  # of the Earth's radius on the b-plane: the most that xi may spread across the line


@dataclass(frozen=True)
class Candidate:
    approach: Approach | None  # without one, zeta stands for the lag along the orbit
    time: float
    shifts_km: Array  # a row for each z: the change of xi and of zeta
    fitted: Array  # 1 for each z that the orbit's fit estimated; 0 for an A2 that it left out

    @property
    def gradient(self) -> Array:
        return self.shifts_km[:, 1]

    @property
    def sigma_km(self) -> float:
        """Of zeta, under the solution's Gaussian."""
        return float(np.linalg.norm(self.gradient * self.fitted))

    @property
    def along(self) -> Array:
        """The change of z for each km of zeta, on the line.

        Where A2 moves zeta more than all else does, only its z changes, and the other parameters
        follow it as the fit demands. Otherwise it is the mean of z given zeta: a regression.
        """
        gradient = self.gradient
        if abs(gradient[0]) > np.linalg.norm(gradient[1:]):
            return np.eye(len(gradient))[0] / gradient[0]
        return gradient * self.fitted / self.sigma_km**2

    @property
    def across_km(self) -> float:
        """The sd of xi that the line leaves out."""
        xi, zeta = self.shifts_km.T
        return float(np.linalg.norm((xi - (xi @ self.along) * zeta) * self.fitted))

    @property
    def direction(self) -> Direction:
        return {
            "year": year_of(self.time) if self.approach else None,
            "gradient": self.gradient.tolist(),
            "along": self.along.tolist(),
            "sigma_km": self.sigma_km,
        }

    def correlation(self, other: "Candidate") -> float:
        """Between the two zetas, unsigned. At 1, either line holds all of the other's spread."""
        sizes = np.linalg.norm(self.gradient) * np.linalg.norm(other.gradient)
        return float(abs(self.gradient @ other.gradient) / sizes)

    @property
    def too_long(self) -> str | None:
        """Why the uncertainty is too long to be taken as straight, if it is."""
        if self.sigma_km <= LONGEST_RUN_OFF_AU * AU_KM:
            return None
        return (
            f"in {year_of(self.time)} it is {self.sigma_km / AU_KM:.3g} au long (one sigma), "
            f"and the limit is {LONGEST_RUN_OFF_AU} au"
        )

    @property
    def too_wide(self) -> str | None:
        """Why it is too wide to be taken as a line, if it is."""
        if not self.approach or self.across_km <= WIDEST * self.approach.radius_km:
            return None
        return (
            f"on the b-plane of {year_of(self.time)} it is {self.across_km:.0f} km wide "
            f"(one sigma), where the Earth's radius is {self.approach.radius_km:.0f} km"
        )
