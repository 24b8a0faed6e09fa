"""The copy that pipega hands to the library behaves as the user's file does, step for step."""

import numpy as np
import pytest
from period_runs import period_run
from support import EPYT, write

from pipega.network.reading import read_network


@pytest.mark.parametrize(("name", "hours"), [("BWSN_Network_1", 48), ("MICROPOLIS_v1", 8), ("Net3", 24)])
def test_a_period_runs_the_same_on_the_copy(tmp_path, name, hours):
    path = EPYT / "asce-tf-wdst" / f"{name}.inp"
    expected = period_run(path, hours)
    assert expected[-1, 0] == hours * 3600
    assert np.array_equal(period_run(write(tmp_path, "copy.inp", read_network(path).clean_text), hours), expected)
