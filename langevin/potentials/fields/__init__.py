"""A smooth potential in the forms that NumPy and the kernels need."""
