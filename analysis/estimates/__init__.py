"""Statistics of samples, each with its error."""
