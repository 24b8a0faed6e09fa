"""The kernels' own power function, against the library's."""

import numpy as np

from pipega.engines.native.kernels.friction import any_power
from pipega.engines.native.kernels.lanes import WIDTH, load, store
from pipega.numerics.jit import kernel


@kernel
def raise_rows(bases, powers):
    for row in range(len(bases)):
        store(bases, row, any_power(load(bases, row), load(powers, row)))


def test_a_power_is_good_to_eight_figures_and_zero_gives_no_nan():
    rng = np.random.default_rng(0)
    bases, powers = 10 ** rng.uniform(-12, 3, (200, WIDTH)), rng.uniform(-1, 3, (200, WIDTH))
    found = bases.copy()
    found[0] = 0.0
    raise_rows(found, powers)
    np.testing.assert_allclose(found[1:], bases[1:] ** powers[1:], rtol=1e-8)
    assert ((found[0] < 1e-9) == (powers[0] > 0)).all()
    assert np.isfinite(found[0]).all()
