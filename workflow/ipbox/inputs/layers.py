"""Lay config files and settings over one another, and remember where each key was written.

A config is made of layers: files, `--config KEY=VALUE` settings, and mappings from Python. They
are merged before they are checked, so the place of each key is recorded on the way. A message can
then name the file and line at fault, and a path can be looked up beside the config that names it.

YAML's own guesses would turn the name 2068.10 into 2068.1 and leave 1e12 a string. So every scalar
is kept as text here, and the schema decides what it means.
"""

import filecmp
import itertools
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from pydantic import ValidationError

from ipbox.errors import InputError
from ipbox.inputs.fields import KeyProblem, interval
from ipbox.inputs.text import read_text
from ipbox.model.variables import WEIGHT_KEYS

KeyPath = tuple[str | int, ...]  # from the top of the config down, as ("cases", 0, "name")
ConfigSource = Path | str | Mapping[str, object]  # a file, one KEY=VALUE, or Python values

# These two limits also end a YAML alias that contains itself, or that multiplies itself.
MOST_YAML_VALUES = 100_000
DEEPEST_NESTING = 12
SCAN_DEPTH_KEYS = {"narrowest_m", "least_probability"}  # either replaces the other
# Our words for those of pydantic's own errors that users meet most.
PYDANTIC_MESSAGES = {"missing": "this key is missing", "list_type": "expected a list, as in [a, b]"}


class KeyOrigin(NamedTuple):
    """Where a key was written."""

    layer: int  # counted from 0, in the order of adding
    place: str  # for messages, as "my.yaml, line 3"


@dataclass
class Layers:
    """A config in the making: the merged values of the layers so far, and their origins."""

    data: dict[str, object] = field(default_factory=dict)
    origins: dict[KeyPath, KeyOrigin] = field(default_factory=dict)  # the latest of each key
    folders: list[Path] = field(default_factory=list)  # of each layer
    files: list[Path] = field(default_factory=list)  # that `find_file` has returned
    warnings: list[str] = field(default_factory=list)

    def add(self, source: ConfigSource) -> None:
        """Lay a file, one KEY=VALUE setting or a mapping over the layers so far.

        An empty file, or a top-level key without a value, changes nothing.
        """
        if isinstance(source, Path):
            layer = self._read_yaml(read_text(source), str(source), ()) or {}
            if not isinstance(layer, dict):
                raise InputError(f"{source}: expected lines of the form 'key: value'")
        elif isinstance(source, str):
            layer = self._read_setting(source)
        else:
            layer = {name: self._read_python(value, (name,)) for name, value in source.items()}
        filled = {name: value for name, value in layer.items() if value is not None}
        self.data = _overlay(self.data, filled)
        self.folders.append(source.parent if isinstance(source, Path) else Path())

    def message(self, key: KeyPath, problem: object) -> str:
        """Return a message about a key, such as "my.yaml, line 3: sampling.points: PROBLEM".

        A later layer can spoil a key without writing it, by changing its neighbours. If a later
        layer has written to an entry that contains the key, the message names that place too.
        """
        origins = self._origins_upwards(key)
        nearest = origins[0]
        latest = max(origins, key=lambda origin: origin.layer)
        place = nearest.place if nearest == latest else f"{latest.place}, over {nearest.place}"
        return f"{place}: {_dotted(key)}: {problem}"

    def warn(self, key: KeyPath, problem: str) -> None:
        """Add a warning about a key, with its place."""
        self.warnings.append(self.message(key, problem))

    @contextmanager
    def blame(self, *key: str | int) -> Iterator[None]:
        """Turn a ValueError in the block into an InputError that names the key and its place.

        The block checks the entry at `key`. Pydantic's errors and a KeyProblem point to a key
        further inside that entry. An InputError names its place already, so it passes unchanged.
        """
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            inner_key, problem = _key_and_problem(error)
            raise InputError(self.message((*key, *inner_key), problem)) from None

    def find_file(self, key: KeyPath, name: str) -> Path:
        """Return the path of the file `name`, which is the value of `key`, and note it in `files`.

        The file is looked for beside the config that wrote the key, then in the folder above that,
        and then in the working folder. For a setting, or a config given without a folder, only the
        working folder is searched. If a later folder has a different file of that name, the user
        may have meant that file, and is warned.
        """
        folder = self.folders[self._origins_upwards(key)[0].layer]
        # Path.parent only strips the last name, which would lead down from "..".
        above = folder / ".." if folder.name in ("", "..") else folder.parent
        searched = [folder] if folder == Path() else [folder, above, Path()]
        candidates = [place / Path(name).expanduser() for place in searched]
        existing = [path for path in candidates if os.path.isfile(path)]
        if not existing:
            raise InputError(self.message(key, f"the file {name} does not exist"))
        chosen = existing[0]
        if different := [path for path in existing if not filecmp.cmp(path, chosen, shallow=False)]:
            self.warn(key, f"using {chosen}, not the different {different[0].absolute()}")
        self.files.append(chosen)
        return chosen

    def _origins_upwards(self, key: KeyPath) -> list[KeyOrigin]:
        """Return where the key was last written, and then where each entry that contains it was.

        A key that is missing from the config is thus placed at the nearest entry that is there. If
        there is none, its place is just "config", so the list is never empty.
        """
        holders = [key[:length] for length in range(len(key), 0, -1)]
        origins = [self.origins[holder] for holder in holders if holder in self.origins]
        return origins or [KeyOrigin(0, "config")]

    def _record(self, key: KeyPath, place: str) -> None:
        """Note that the layer which is being added writes the key at this place.

        That layer's folder is not yet in `folders`, so the length of that list is the layer's
        index.
        """
        self.origins[key] = KeyOrigin(len(self.folders), place)

    def _copy_origins(self, source: KeyPath, target: KeyPath) -> None:
        """Give a merged key, and all keys within it, the places at which its anchor wrote them."""
        for key, origin in list(self.origins.items()):
            if key[: len(source)] == source and origin.layer == len(self.folders):
                self.origins[*target, *key[len(source) :]] = origin

    def _read_setting(self, setting: str) -> dict[str, Any]:
        """Return the layer that one KEY=VALUE stands for, as `snakemake --config` takes it.

        The value is YAML only if it is quoted or looks like a mapping or a list. Otherwise it stays
        as typed. A study's `name` may well have brackets or a colon, so it is YAML only if it is
        quoted.
        """
        name, _, text = (part.strip() for part in setting.partition("="))
        self._record((name,), "--config")
        is_quoted = text.startswith(("'", '"'))
        is_nested = text.startswith(("{", "[")) or ": " in text
        is_yaml = is_quoted or (is_nested and name != "name")
        return {name: self._read_yaml(text, "--config", (name,)) if is_yaml else text}

    def _read_python(self, value: Any, key: KeyPath) -> Any:
        """Return a copy of a Python value in plain dicts and lists, and record each key in it."""
        if len(key) > DEEPEST_NESTING:
            raise InputError("settings: nested too deeply")
        self._record(key, "settings")
        value = value.tolist() if hasattr(value, "tolist") else value  # from NumPy or pandas
        if isinstance(value, Mapping):
            return {name: self._read_python(item, (*key, name)) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._read_python(item, (*key, i)) for i, item in enumerate(value)]
        return value

    def _read_yaml(self, text: str, label: str, root: KeyPath) -> Any:
        """Return YAML as dicts and lists of text, and record the place of each key in it.

        PyYAML only composes the tree of nodes, which know their lines and are still untyped.
        `label` names the source in messages. `root` is the key whose value the text is. It is empty
        for a whole file, and only then do places have line numbers.
        """
        values_read = itertools.count()

        def place_of(mark: Any) -> str:
            """Return the words for a position that PyYAML reports, which may be None."""
            return f"{label}, line {mark.line + 1}" if mark and not root else label

        def convert(node: yaml.Node, key: KeyPath) -> Any:
            """Return the value of the node at this key. An unquoted null or blank is None."""
            if next(values_read) >= MOST_YAML_VALUES or len(key) > DEEPEST_NESTING:
                raise InputError(f"{label}: too many values, or nested too deeply")
            if isinstance(node, yaml.ScalarNode):
                return None if not node.style and node.value in ("", "~", "null") else node.value
            if isinstance(node, yaml.SequenceNode):
                for i, item in enumerate(node.value):
                    self._record((*key, i), place_of(item.start_mark))
                return [convert(item, (*key, i)) for i, item in enumerate(node.value)]
            mapping: dict[str, Any] = {}
            for name_node, value_node in node.value:
                name = str(name_node.value)
                place = place_of(name_node.start_mark)
                if name in mapping:
                    raise InputError(f"{place}: the key {_dotted((*key, name))} is given twice")
                self._record((*key, name), place)
                mapping[name] = convert(value_node, (*key, name))
            # YAML's merge key, as in "<<: *anchor", brings in defaults from another mapping.
            # This mapping's own keys override them. A list of anchors is not merged.
            defaults = mapping.pop("<<") if isinstance(mapping.get("<<"), dict) else {}
            for name in defaults.keys() - mapping.keys():
                self._copy_origins((*key, "<<", name), (*key, name))
            return defaults | mapping

        try:
            tree = yaml.compose(text, Loader=yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            place = place_of(getattr(error, "problem_mark", None))
            raise InputError(f"{place}: not YAML: {getattr(error, 'problem', error)}") from None
        return None if tree is None else convert(tree, root)


def _dotted(key: KeyPath) -> str:
    """Write a key as users read it, such as "cases[1].name", with lists counted from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts)[1:]  # without the dot before the first name


def _key_and_problem(error: ValueError) -> tuple[KeyPath, str]:
    """Return the key that an error is about, within the entry that was checked, and its words.

    Of pydantic's errors only the first is reported. If one of our validators raised it, pydantic
    keeps the validator's exception, whose words and key are then used.
    """
    if not isinstance(error, ValidationError):
        return (error.key,) if isinstance(error, KeyProblem) else (), str(error)
    first = error.errors()[0]
    if cause := first.get("ctx", {}).get("error"):
        inner_key, problem = _key_and_problem(cause)
        return (*first["loc"], *inner_key), problem
    return first["loc"], PYDANTIC_MESSAGES.get(first["type"], first["msg"].lower())


def _overlay(base: Any, layer: Any) -> Any:
    """Return the value that results when `layer` is laid over `base`. Neither is changed.

    Mappings merge key by key, an empty section changes nothing, and all else is replaced. Three
    exceptions keep earlier keys from spoiling what the layer says:

    - A mapping that names a `family` or an `orbit` replaces the earlier one whole, because that
      one's keys belong to another family, or to an encounter without an orbit file.
    - A scan's depth replaces the earlier depth, under whichever of its two keys that was given.
    - A parameter that becomes a single number loses its earlier reference, because that number is
      then its reference.
    """
    if isinstance(base, dict) and layer is None:
        return base
    if not (isinstance(base, dict) and isinstance(layer, dict)):
        return layer
    if "family" in layer or "orbit" in layer:
        return layer
    if not SCAN_DEPTH_KEYS.isdisjoint(layer):
        base = {key: value for key, value in base.items() if key not in SCAN_DEPTH_KEYS}
    if isinstance(reference := base.get("reference"), dict):
        settled = [key for key, value in layer.items() if _has_no_interval(key, value)]
        base = base | {
            "reference": {key: reference[key] for key in reference if key not in settled}
        }
    return base | {key: _overlay(base.get(key), value) for key, value in layer.items()}


def _has_no_interval(parameter: str, value: Any) -> bool:
    """Tell whether a parameter's value is one number, or for weights a list of single numbers.

    A value that cannot be parsed gives False here, and the schema refuses it later.
    """
    is_list_of_weights = parameter in WEIGHT_KEYS.values() and isinstance(value, list)
    items = value if is_list_of_weights else [value]
    with suppress(ValueError):
        return all(low == high for low, high in map(interval, items))
    return False
