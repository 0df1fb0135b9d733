"""The noise-free twin of an ensemble: a density on a grid."""
