from .control_variate import ControlVariate

Surprises = ControlVariate  # ALIAS
