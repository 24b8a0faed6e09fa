"""The price of pumping follows the file's price patterns, as in EPANET's own energy report."""

import re

import epanet
import pytest
from support import make_problem, tank_village, write

TARIFFS = "[PATTERNS]\n night 0.4 0.4 1.5 1.5 1.5 0.7\n other 2 1 0.5\n[ENERGY]\n Global Price 0.2\n"


def daily_bill(path):
    handle, report = epanet.EN_createproject()[1], path.with_suffix(".rpt")
    assert epanet.EN_open(handle, str(path), str(report), "")[0] == 0
    epanet.EN_setreport(handle, "ENERGY YES")
    for step in (epanet.EN_solveH, epanet.EN_saveH, epanet.EN_report, epanet.EN_close, epanet.EN_deleteproject):
        step(handle)
    return float(re.search(r"Total Cost:\s+([\d.]+)", report.read_text())[1])


@pytest.mark.parametrize("patterns", ["", "Global Pattern night", "Global Pattern night\n Pump pump Pattern other"])
def test_the_energy_cost_is_epanets_daily_bill(tmp_path, monkeypatch, patterns):
    monkeypatch.chdir(tmp_path)  # for EPANET's scratch files
    network = tank_village().replace("[CONTROLS]", f"{TARIFFS} {patterns}\n[CONTROLS]")
    keys = {"loadings": [{"name": "day", "period": "24 h"}], "energy": {"price_per_kwh": 0.2, "years": 1}}
    problem = make_problem(tmp_path, network, decisions=[{"pipes": ["P2"], "action": "renew"}], **keys)
    expected = 365 * daily_bill(write(tmp_path, "stock.inp", network))
    assert problem.evaluate([0]).total_cost[0] == pytest.approx(expected, rel=1e-3)
