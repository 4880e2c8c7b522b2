import pytest
from matplotlib.figure import Figure


@pytest.fixture
def ax():
    """Axes that are rendered when the test ends, since matplotlib finds some faults only then."""
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()
