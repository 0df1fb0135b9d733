"""In a quadratic potential a Gaussian density stays Gaussian, so its mean and covariance stand in for a grid."""
