"""Formulas, and tabulating a function."""
