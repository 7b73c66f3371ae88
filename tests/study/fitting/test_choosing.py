"""A distribution is chosen for a sample only if it fits."""

import numpy as np
import pytest

from dsga_sim.study.fitting.choosing import choose_distribution


def test_what_nothing_fits_stays_empirical():
    dice = np.random.default_rng(0)
    values = np.concatenate([dice.normal(10, 1, 300), dice.normal(50, 1, 300)])
    spec = choose_distribution(values).spec
    assert spec["distribution"] == "empirical"
    assert np.mean(spec["values"]) == pytest.approx(values.mean(), rel=1e-4)
