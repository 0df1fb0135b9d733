"""Designing the protocol of least work for the real particle."""
