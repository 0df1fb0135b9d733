"""The paper's figures, and those that test it."""
