"""Theory, estimators, protocol design, campaigns and figures, built on `langevin`."""

from langevin.lazy import exports

__getattr__, __dir__ = exports(
    __name__,
    {
        "campaign.report": "write_report",
        "campaign.runner": "run_study",
        "campaign.table": "load_campaign",
        "comparison.checks": "entropy_production free_energy_change",
        "comparison.compare": "compare",
        "design.optimize": "optimize",
        "estimators": "bennett conditional_jarzynski crooks jarzynski mean",
        "figures.writing": "write_figures",
        "integrator_bench": "bench",
        "plots.recorded": "plot_crooks",
        "recordings.recording": "analyze",
        "plots.summary": "plot_summary",
        "protocol_tables": "read_protocol write_protocol",
        "study": "load_study",
        "theory.fokker_planck": "fokker_planck",
        "theory.geodesic": "geodesic",
        "theory.geometry": "compartment_rates constant_speed_protocol continuum_tensor convert_coordinates "
        "discrete_tensor friction_tensor thermodynamic_length",
        "theory.master_equation": "master_equation three_state_rates",
        "theory.optimum": "exact_optimum",
        "theory.three_state": "entropy_drop hellinger relative_entropy slow_law",
    },
)
__all__ = __dir__()
