"""The `langevin` command: a thin layer over the Python API."""

from .process import main

__all__ = ["main"]
