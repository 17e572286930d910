"""Where the workflow and the default study are installed."""

from pathlib import Path

PACKAGE = Path(__file__).parent
DEFAULT_CONFIG = Path("config/config.yaml")


def study_folder() -> Path:
    """The folder with the Snakefile and the default config: in a wheel, else the checkout."""
    packaged = PACKAGE / "study"
    return packaged if packaged.is_dir() else PACKAGE.parents[1]


def snakefile() -> str:
    """The path of ipbox's Snakefile, for `include:` or `module` in another Snakefile."""
    return str(study_folder() / "Snakefile")
