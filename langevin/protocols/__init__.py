"""The controls over time, and the time mesh that follows them."""
