"""Replace the variables that are given as observers publish them by ordinary entries.

A fit comes as a file of samples, and a spin as a pole on the sky. Both are turned into entries of
the ordinary families before the config is checked. The rest of ipbox then needs to know of neither,
and a stored study does not need the files.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ipbox.inputs import poles, units
from ipbox.inputs.families import POLE, family_name, resolve_variable
from ipbox.inputs.fields import KeyProblem
from ipbox.inputs.layers import KeyPath, Layers
from ipbox.inputs.orbit_file import read_solution
from ipbox.inputs.poles import COSINE_RANGE, OrbitPlane, Spin
from ipbox.inputs.samples import histogram, read_samples
from ipbox.inputs.schema import AsteroidSection, PoleSection, SamplesSection
from ipbox.inputs.solution import Solution
from ipbox.inputs.whole_rows import Column
from ipbox.model.physics import COS_OBLIQUITY, DIAMETER

PLANE_TOLERANCE_DEG = 1.0  # between a plane that the config gives, and that of its orbit file
APPROXIMATE_POLES = (
    "in a mixture with intervals, or with kernels that are not poles, each pole is approximated by "
    "a split normal. Its tails can be much too thin beyond 2 sd. If a keyhole needs such a spin, "
    "also run each pole alone, or give the poles fixed weights"
)


@dataclass
class Observed:
    """The reader of one config's samples and poles, with what it has read.

    Attributes
    ----------
    layers
        The config, whose entries `replace_entries` changes in place.
    readings
        Words for the user on how each file was read, and on each pole's obliquity.
    columns
        The samples behind each histogram, in its variable's own unit.
    """

    layers: Layers
    readings: list[str] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)

    def replace_entries(self) -> None:
        """Replace each variable that names a file of samples, or a pole, by an ordinary entry.

        Whatever is malformed in another way is left for the schema to refuse.
        """
        variables = self.layers.data.get("variables")
        if not isinstance(variables, dict):
            return
        for name, entry in variables.items():
            with self.layers.blame("variables", name):
                if _has_family(entry, POLE) or _poles_among_kernels(entry):
                    variables[name] = self._entry_of_poles(name, entry)
                elif isinstance(entry, dict) and "samples" in entry:
                    variables[name] = self._entry_of_samples(name, entry)

    @cached_property
    def _solution(self) -> Solution | None:
        """The solution in the config's orbit file, or None if the config names no such file."""
        encounter = self.layers.data.get("encounter")
        if not (isinstance(encounter, dict) and encounter.get("orbit")):
            return None
        return read_solution(self.layers.find_file(("encounter", "orbit"), str(encounter["orbit"])))

    def _magnitude(self) -> float | None:
        """Return the absolute magnitude H: the config's, or else the orbit file's, or None."""
        with self.layers.blame("asteroid"):
            asteroid = AsteroidSection.model_validate(self.layers.data.get("asteroid", {}))
        if self._solution:
            return self._solution.with_magnitude(asteroid.absolute_magnitude).magnitude
        return asteroid.absolute_magnitude

    def _entry_of_samples(self, name: str, entry: dict[str, Any]) -> dict[str, object]:
        """Return the histogram of the samples that the variable's entry names."""
        section = SamplesSection.model_validate(entry)
        unit = units.named_unit(name, section.unit)
        path = self.layers.find_file(("variables", name, "samples"), section.samples)
        samples, reading = read_samples(
            path,
            section.column or name,
            section.weights,
            section.log_weights,
            section.burn_in,
            section.first_row,
        )
        if unit:
            magnitude = self._magnitude() if name == DIAMETER else None
            values = units.converted(
                name, unit, samples.title, samples.values, samples.weights, magnitude
            )
            samples = replace(samples, values=values)
            reading += f"; read in {unit.name}" if section.unit else ""
        bins, warnings = histogram(samples, section.bins, section.support)
        self.readings.append(f"{name}: {reading}")
        self.columns.append(Column(name, path, samples))
        for warning in warnings:
            self.layers.warn(("variables", name), warning)
        return bins

    def _entry_of_poles(self, name: str, entry: dict[str, Any]) -> dict[str, object]:
        """Return the ordinary entry for one pole, or for a mixture that has poles."""
        if name != COS_OBLIQUITY:
            raise KeyProblem("family", f"only {COS_OBLIQUITY} can be given as a pole")
        key = ("variables", name)
        if _has_family(entry, POLE):
            return poles.histogram_entry([self._spin(key, entry)], [1.0])

        spins = {
            place: self._spin((*key, "kernels", place), entry["kernels"][place])
            for place in _poles_among_kernels(entry)
        }
        kernels = [
            poles.split_normal_entry(spins[place]) if place in spins else kernel
            for place, kernel in enumerate(entry["kernels"])
        ]
        mixture = entry | {"kernels": kernels, "support": entry.get("support") or COSINE_RANGE}
        resolved = resolve_variable(mixture, name)
        if resolved["support"] != COSINE_RANGE:
            raise KeyProblem("support", "that of a mixture with poles is [-1, 1]; leave it out")
        weights = resolved["reference"]["weights"]
        is_fixed = resolved["weights"] == [(weight, weight) for weight in weights]
        if is_fixed and len(spins) == len(kernels):
            return poles.histogram_entry(list(spins.values()), weights)
        self.layers.warn(key, APPROXIMATE_POLES)
        return mixture

    def _spin(self, key: KeyPath, entry: dict[str, Any]) -> Spin:
        """Check the pole at this key, tell the user its obliquity, and return that with its sd."""
        with self.layers.blame(*key):
            pole = PoleSection.model_validate(entry)
        plane = self._plane
        obliquity_deg = plane.obliquity_deg(pole.longitude_deg, pole.latitude_deg)
        self.readings.append(
            f"{COS_OBLIQUITY}: the pole ({pole.longitude_deg:g}, {pole.latitude_deg:g}) has an "
            f"obliquity of {obliquity_deg:.1f} degrees, for an inclination of "
            f"{plane.inclination_deg:.2f} and a node of {plane.node_deg:.2f}"
        )
        return Spin(obliquity_deg, pole.sd_deg)

    @cached_property
    def _plane(self) -> OrbitPlane:
        """The orbit's plane: that of the orbit file, or else the one that `asteroid` gives.

        Raises InputError if there is neither, or if there are both and they differ.
        """
        with self.layers.blame("asteroid"):
            asteroid = AsteroidSection.model_validate(self.layers.data.get("asteroid", {}))
            inclination_deg, node_deg = asteroid.inclination_deg, asteroid.node_deg
            if self._solution:
                plane = OrbitPlane.from_elements(self._solution.keplerian())
                given = plane._replace(
                    **asteroid.model_dump(include=set(plane._fields), exclude_none=True)
                )
                if (angle_deg := plane.angle_deg(given)) > PLANE_TOLERANCE_DEG:
                    raise ValueError(
                        f"inclination_deg and node_deg give a plane {angle_deg:.3g} degrees from "
                        "that of the orbit file; leave them out"
                    )
                return plane
            if inclination_deg is None or node_deg is None:
                raise KeyProblem(
                    "inclination_deg" if inclination_deg is None else "node_deg",
                    "missing; without an orbit file, a pole needs the orbit's inclination and its "
                    "ascending node. Add asteroid: {inclination_deg: ..., node_deg: ...}, on the "
                    "ecliptic of J2000",
                )
            return OrbitPlane(inclination_deg, node_deg)


def _has_family(entry: Any, family: str) -> bool:
    """Tell whether an unchecked entry is a mapping that names this family."""
    return isinstance(entry, dict) and family_name(entry.get("family")) == family


def _poles_among_kernels(entry: Any) -> list[int]:
    """Return the index of each pole among a mixture's kernels, and none for any other entry."""
    if not (_has_family(entry, "mixture") and isinstance(entry.get("kernels"), list)):
        return []
    return [place for place, kernel in enumerate(entry["kernels"]) if _has_family(kernel, POLE)]
