import numpy as np
import pytest
from helpers import WELL, reference_protocol

import analysis

Q = [-4, 0.2, 0.3, 0.5, 0.7, 0.9, 1.2]
# P(heat ≤ q) under the paper's optimum, from a separate solver, to 2e-4.
TABLE = {
    10: [0.0030, 0.1437, 0.2121, 0.3475, 0.4944, 0.6276, 0.7801],
    50: [0.0045, 0.0191, 0.0359, 0.2076, 0.5511, 0.8261, 0.9740],
    200: [0.0027, 0.0193, 0.0197, 0.0607, 0.6029, 0.9694, 0.9999],
}


@pytest.mark.parametrize("duration", TABLE)
def test_the_heat_of_the_papers_cycle(duration):
    heat = analysis.distributions(WELL, reference_protocol(f"optimum-{duration}")).heat
    assert np.abs(heat.cdf(Q) - TABLE[duration]).max() < 3e-4
