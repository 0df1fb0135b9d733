"""From a request to an ensemble: checking it, and running it on threads."""
