"""Potentials. Each carries the bath's temperature and the particle's diffusion constant."""
