"""Families with their windows, for which the direct estimate and `ip_reached` have check values."""

from dataclasses import replace

import pandas as pd
import yaml

from ipbox.inputs import scenario
from ipbox.model.family import Model
from support import CONSTANTS, DEFAULT, ROOT, around, model, real


def constants(sigma_km):
    """Apophis with every variable a constant. A config needs an orbit error for that."""
    member = model(variables=CONSTANTS, encounter={"sigma_km": 1}).reference()
    return replace(member, sigma_km=sigma_km)


def fault(name):
    """The family and the windows of one of the shared configs that earlier releases got wrong."""
    family = Model.from_config(scenario.load([DEFAULT, real(f"{name}.yaml")]).model)
    return family, family.windows(pd.read_csv(real(f"{name}.csv")).to_dict("records"))


def example(**variables):
    """The example's family with the line and the main keyhole that its scan finds."""
    config = yaml.safe_load((ROOT / "config/example/config.yaml").read_text())
    encounter = {"year": 2038, "origin_km": -129818.94, "km_per_a2": 7.23962, "sigma_km": 11.4655}
    variables = config["variables"] | variables
    family = model(asteroid=config["asteroid"], encounter=encounter, variables=variables)
    return family, around(-129999.92 - family.origin_km, 12213.57)
