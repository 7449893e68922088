"""Marks for the warnings that small inputs draw, in tests that are about something else."""

import pytest

ignore_grid_edge = pytest.mark.filterwarnings("ignore:The best .* is still improving")
ignore_ungrouped = pytest.mark.filterwarnings("ignore:.* columns are in no group")
