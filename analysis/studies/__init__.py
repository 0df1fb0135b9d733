"""Study files, and the points that they mean."""
