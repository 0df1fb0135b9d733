from ...accuracy.law import BATH_ENTROPY, Law, cycles_to_forget, over_all_repeats  # noqa: F401  # ALIAS
