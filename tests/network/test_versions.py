"""EPANET 2.2 gives the same heads for the file that is handed over, or a sentence says why not."""

import ctypes
import json

import numpy as np
import pytest
from epanet_2_2 import NEW, OLD, heads
from support import EPYT, PUMPED, VILLAGE, run_cli, tank_village, write

from pipega.network.patching import patched
from pipega.network.reading import read_network
from pipega.network.versions import version_differences

PER_METRE = {"METERS": 1, "KPA": 9.8, "BAR": 0.098, "PSI": 1.42, "FEET": 3.28}


def town(rows="", options=""):
    return tank_village().replace("[TIMES]", f"{rows}\n[TIMES]").replace("[END]", f"{options}\n[END]")


def zoned(flows, unit, emitter=0.0, gravity=1.0):
    """With a pressure in every place that can hold one, each of which bears on the heads."""
    k = PER_METRE[unit] * (1 if flows == "LPS" else 0.3048)
    rows = f"""[JUNCTIONS]\n C 5 2\n D 5 1\n E 5 1\n[VALVES]\n V A C 100 PRV {30 * k}\n W B D 100 PRV {20 * k}
[PIPES]\n P5 C E 100 100 120\n P6 A E 9000 20 120 0 Closed\n[STATUS]\n W {22 * k}\n[EMITTERS]\n D {emitter}
[CONTROLS]\n LINK V {25 * k} AT TIME 2\n LINK P6 OPEN IF NODE E BELOW {27 * k}
[RULES]\nRULE 1\nIF JUNCTION C PRESSURE < {26 * k}\nAND VALVE V SETTING < {28 * k}\nTHEN VALVE W SETTING IS {18 * k}"""
    options = f"Pressure {unit}\nSpecific Gravity {gravity}\n"
    options += f"Demand Model PDA\nMinimum Pressure {5 * k}\nRequired Pressure {40 * k}"
    return town(rows, options).replace("LPS", flows)


def compared(folder, text):
    """The sentences, and whether 2.2 agrees with 2.3. What is handed over must mean what the user's file does."""
    network = read_network(own := write(folder, "own.inp", text))
    design, expected = write(folder, "design.inp", patched(network, {})), heads(NEW, own, 6)
    assert heads(NEW, design, 6) == pytest.approx(expected, abs=1e-3)
    old = heads(OLD, design, 6)
    return " ".join(version_differences(network.inp)), old is not None and np.allclose(old, expected, atol=0.01, rtol=0)


@pytest.mark.parametrize("emitter", [0, 0.3])
@pytest.mark.parametrize("unit", PER_METRE)
@pytest.mark.parametrize("flows", ["LPS", "GPM"])
def test_every_unit_of_pressure_means_the_same_in_both(tmp_path, flows, unit, emitter):
    assert compared(tmp_path, zoned(flows, unit, emitter)) == ("", True)


@pytest.mark.parametrize(
    "text",
    [
        town("[LEAKAGE]\n;Pipe Area Expansion", "Backflow Allowed Yes"),
        town("[LEAKAGE]\n P1 0 0", "Backflow Allowed No"),
        town(" LINK P2 CLOSED AT TIME 2 DISABLED\n LINK P3 CLOSED IF NODE T ABOVE 1 DISABLED"),
        town(" LINK P3 CLOSED IF NODE A ABOVE 1 DISABLED"),
        town("[RULES]\nRULE 1\nIF SYSTEM TIME > 1\nTHEN PIPE P2 STATUS IS CLOSED\nDISABLED"),
        town().replace("c 15 50", "c 15 50 PUMP"),
        town().replace("HEAD c", "POWER 30 HEAD c ;both"),
        town().replace("700 100 125", "700 100 125 0 Closed PVC 1987 ;old"),
        town().replace("700 100 125", "700 100 125 90 Open PVC"),
        town("[COORDINATES]\n gone 1 2\n A 1\n B 1 2\n[VERTICES]\n P1 x y"),
        town(" LINK pump OPEN IF NODE A BELOW 34.8\n[STATUS]\n pump Closed").replace("BELOW 2.9", "BELOW 0.9"),
        town(options="Pressure Bar"),
        zoned("GPM", "FEET", 0.3, gravity=1.2),
        zoned("LPS", "KPA", gravity=1.2),
    ],
    ids=range(14),
)
def test_what_only_2_3_writes_is_left_out(tmp_path, text):
    assert compared(tmp_path, text) == ("", True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (town("[LEAKAGE]\n P1 1 0"), "cannot open design.inp, which has leakage"),
        (town("[VALVES]\n V A B 100 PCV 50"), "(PCV)"),
        (town("[EMITTERS]\n A 0.1", "Backflow Allowed No"), "emitters with no backflow"),
        (VILLAGE.replace("LPS", "CMS"), "flows in CMS"),
        (zoned("LPS", "METERS", gravity=1.25), "for 0.8 times the head"),
        (zoned("LPS", "BAR", gravity=1.25), "for 0.8 times the head"),
        (zoned("LPS", "PSI").replace("[STATUS]\n W", "[STATUS]\n V W"), "for 1.422 times the head"),
        (PUMPED.replace("HEAD c", "POWER 7"), "1.341 times too much head"),
        ((EPYT / "asce-tf-wdst/ky8.inp").read_text(), "can fail to restart it"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_will_differ_is_told(tmp_path, text, words):
    sentences, agrees = compared(tmp_path, text)
    assert words in sentences
    assert not agrees


def test_the_verification_names_the_librarys_version(tmp_path):
    record = json.loads(run_cli("evaluate", write(tmp_path, "v.inp", VILLAGE), "--json").out)
    NEW.EN_getversion(ctypes.byref(code := ctypes.c_int()))
    assert np.dot(list(map(int, record["epanet_version"].split("."))), [10_000, 100, 1]) == code.value
    assert record["epanet_version"] in record["checked"]
