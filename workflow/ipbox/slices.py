"""The parts of a resolved scenario that jobs depend on."""

from collections.abc import Mapping
from typing import Any

from ipbox.names import TOTAL


def model_slice(settings: Mapping[str, Any]) -> dict[str, Any]:
    encounter = {key: value for key, value in settings["encounter"].items() if key != "year"}
    return {key: settings[key] for key in ("asteroid", "variables")} | {"encounter": encounter}


def sampling_slice(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: settings["sampling"][key] for key in ("scheme", "points", "shards")}


def targets(keyholes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """What is bounded: each keyhole, and with several, their union."""
    single = [{"name": keyhole["name"], "keyholes": [keyhole]} for keyhole in keyholes]
    return single + [{"name": TOTAL, "keyholes": keyholes}] * (len(keyholes) > 1)
