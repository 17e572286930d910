"""The Snakefiles of format version 1 import this name. New ones use `ipbox.snakefile`."""

from ipbox.inputs.packaged import study_folder

__all__ = ["study_folder"]
