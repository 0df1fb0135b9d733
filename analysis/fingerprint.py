"""The source of `analysis` as it was imported. Workers solve the theory with it."""

from pathlib import Path

from langevin.fingerprint import Source

ANALYSIS_SOURCE = Source(Path(__file__).parent)
