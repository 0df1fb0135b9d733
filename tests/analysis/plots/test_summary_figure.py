import numpy as np
import pytest
from helpers import QUENCH, RAMP, WELL

import analysis
import langevin


@pytest.mark.parametrize("protocol", [QUENCH, RAMP], ids=["atoms", "density"])
def test_the_outline_follows_the_histogram_of_heat(protocol):
    ensemble = langevin.simulate(WELL, protocol, particles=20_000, seed=1, progress=False)
    bars, outline = (patch.get_data() for patch in analysis.plot_summary(ensemble).axes[3].patches)
    counted, expected = (20_000 * drawn.values * np.diff(drawn.edges) for drawn in (bars, outline))
    full = (counted > 100) & np.isfinite(expected)  # a bin beside an unresolved peak has no outline
    assert full.sum() > max(3, 0.8 * np.sum(counted > 100))
    assert (abs(counted - expected)[full] < 4 * np.sqrt(expected[full])).all()
