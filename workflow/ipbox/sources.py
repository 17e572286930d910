"""Where the workflow and the default study are installed.

The Snakefiles that the first release of `ipbox init` wrote import `study_folder` from this module,
and those of a screen import `screen_snakefile`. So all three must keep their names.
"""

from pathlib import Path

PACKAGE = Path(__file__).parent
DEFAULT_CONFIG = Path("config/config.yaml")  # relative to a study's folder


def study_folder() -> Path:
    """Return the folder with ipbox's Snakefile, its rules and the default config.

    A wheel carries them inside the package. In a checkout they lie at the repository's root.
    """
    packaged = PACKAGE / "study"
    return packaged if packaged.is_dir() else PACKAGE.parents[1]


def snakefile() -> str:
    """Return the path of ipbox's Snakefile, so that another workflow can use its rules.

    Returns
    -------
    str
        The path, for `include:` or `module` in your own Snakefile. The Snakefile that `ipbox init`
        writes has the line ``include: ipbox.snakefile()``.

    Examples
    --------
    >>> from pathlib import Path
    >>> import ipbox
    >>> path = Path(ipbox.snakefile())
    >>> path.name, path.is_file()
    ('Snakefile', True)
    """
    return str(study_folder() / "Snakefile")


def screen_snakefile() -> str:
    """Return the path of the rules that screen a folder of orbit files, in place of a study's."""
    return str(study_folder() / "workflow/rules/screen.smk")
