"""Running a study's points into a folder, so that no finished work is lost."""
