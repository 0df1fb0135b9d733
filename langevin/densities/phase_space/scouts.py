from .trial_run import first_box_and_mesh

scouted = first_box_and_mesh  # ALIAS
