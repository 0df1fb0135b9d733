"""Smooth potentials, where trial runs of particles measure the bias."""
