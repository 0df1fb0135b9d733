"""Stepped potentials, where the bias is computed on a grid with no noise."""
