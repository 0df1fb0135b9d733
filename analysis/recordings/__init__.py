"""Trajectories that were recorded elsewhere."""
