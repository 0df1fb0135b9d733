"""How many steps a run needs, and what bias its steps leave. Begin with controller.py."""
