from ...accuracy.trial import Run, trial  # noqa: F401  # ALIAS
