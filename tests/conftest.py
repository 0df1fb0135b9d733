import gc
import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# As in the command: idle BLAS threads would take time from the other test processes, and so would a search for
# garbage among the libraries' objects.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def on_a_grid(monkeypatch):
    """Solves a trap as any other potential is solved, so that its closed forms go on checking the grids."""
    monkeypatch.setattr("langevin.problem.Problem.gaussian", None)


@pytest.fixture(params=["moments", "grid"])
def either_method(request):
    if request.param == "grid":
        request.getfixturevalue("on_a_grid")
