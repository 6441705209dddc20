import pytest


@pytest.fixture(autouse=True)
def _no_segment_of_the_host(segments_in_the_tests_folder):
    """Every test here publishes or attaches."""
