from ..boundaries.line import LINE  # ALIAS
from . import rule  # ALIAS

force_reader = lambda field, walled: rule.force_reader(field, LINE)  # noqa: E731  # ALIAS
