"""Error against cost for each integrator."""
