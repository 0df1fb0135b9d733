"""Holding trajectories against theory."""
