import numpy as np
import pytest

from dsga_sim.model.distributions import bounded, empirical, exponential, from_mean_and_cv
from dsga_sim.simulation.jit.interpreting import interpreted, with_plain_records
from dsga_sim.simulation.sampling import late_draw, pack_distributions

DISTRIBUTIONS = [
    exponential(3),
    empirical([1, 2, 7]),
    *(bounded(kind, 1, 2, 9) for kind in ("uniform", "triangular", "pert")),
    *(from_mean_and_cv(kind, 5, cv) for kind in ("lognormal", "gamma", "weibull") for cv in (0.2, 3)),
    *(from_mean_and_cv("normal", 5, cv) for cv in (0.2, 0.95)),
]


@pytest.mark.parametrize("number", range(len(DISTRIBUTIONS)))
def test_python_draws_what_the_kernel_draws_to_the_last_digit(number):
    table = pack_distributions(DISTRIBUTIONS, 10**14)
    plain, keys = with_plain_records(table), (np.uint64(2**63 + 5), np.uint64(77))
    assert [interpreted(late_draw, plain, number, *keys, n) for n in range(500)] == [
        late_draw(table, number, *keys, n) for n in range(500)
    ]
