import pytest

from analysis.campaign import tasks


@pytest.fixture
def computed(monkeypatch):
    """The particles of each chunk that is handed to a worker, as a range.

    A chunk has the same bits however often it is computed, so no result shows that work was done twice.
    """
    chunks, simulate_chunk = [], tasks.simulate_chunk

    def spy(plan, first, count, *rest):
        chunks.append(range(first, first + count))
        return simulate_chunk(plan, first, count, *rest)

    monkeypatch.setattr(tasks, "simulate_chunk", spy)
    return chunks
