"""Read the files that a sampler writes beside its chain.

A sampler names all files of one run after a common *root*. Its chains are ROOT.txt, or ROOT_1.txt
or ROOT.1.txt and so on. Other files of that root say what the chain does not: ROOT.paramnames has
the columns' titles, and the files of settings have the temperature at which it was drawn.
"""

import re
from contextlib import suppress
from pathlib import Path

from ipbox.inputs.text import read_text

# What may follow the root in a chain's name. A longer number is a year or a date, and no count.
CHAIN_ENDING = re.compile(r"([_.]\d{1,3}|_equal_weights)$")
# Cobaya's two, GetDist's, and CosmoMC's.
SETTINGS_SUFFIXES = (".updated.yaml", ".input.yaml", ".properties.ini", ".inputparams")
TEMPERATURE_SETTING = re.compile(
    r"""(?m)(?:^|[{,])[ \t"']*temperature[ \t"']*[:=][ \t"']*([\w.+-]+)"""
)


def side_file(chain: Path, suffix: str) -> Path | None:
    """Return the file with this suffix that belongs to a chain, or None if there is none.

    A root may itself end in a number. So for fit_2.txt, the root fit_2 is tried before fit.
    """
    roots = chain.stem, CHAIN_ENDING.sub("", chain.stem)
    paths = (chain.with_name(root + suffix) for root in roots)
    return next((path for path in paths if path.is_file()), None)


def parameter_names(names_file: Path) -> list[str]:
    """Return the names in a file ROOT.paramnames, in the order of the chain's columns."""
    lines = filter(str.strip, read_text(names_file).split("\n"))
    # A name is followed by its LaTeX label, and a star marks a derived parameter.
    return [line.split()[0].rstrip("*") for line in lines]


def stated_temperature(chain: Path) -> tuple[float, Path] | None:
    """Return the temperature that the sampler's settings give a chain, and the file that gives it.

    Returns None if no such file lies beside the chain. Cobaya's YAML may hold Python objects, so it
    is searched as text. Only its section `sampler` counts, since a thermal model may well have a
    parameter that is called temperature.
    """
    for path in filter(None, (side_file(chain, suffix) for suffix in SETTINGS_SUFFIXES)):
        text = re.sub(r"#.*", "", read_text(path))
        if path.suffix == ".yaml":  # a section runs up to the next line that is not indented
            text = "".join(re.findall(r"""(?m)^["']?sampler\b.*(?:\n(?!\S).*)*""", text))
        for value in TEMPERATURE_SETTING.findall(text):
            with suppress(ValueError):  # Cobaya writes null for none
                return float(value), path
    return None
