"""What is said before a search names the element at fault, and "no pipe can cure" is never said of what one can."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from support import PUMPED, VILLAGE, make_problem, problem_file, result, run_cli, tank_village

from pipega import InputError
from pipega.verification.diagnosis import Cause, diagnose

DAY = [{"name": "day", "period": "24 h"}]
WIDE = "diameter_mm,cost_per_m\n50,20\n150,40\n400,90\n"
WITH_DEMAND = {"min_pressure": "20 m", "junctions": "with_demand"}


def village(rows, text=VILLAGE):
    """With a zone Y, Z beyond it."""
    zone = "[JUNCTIONS]\n Y 10 0\n Z 30 2\n[RESERVOIRS]"
    return text.replace("[RESERVOIRS]", zone, 1).replace("[OPTIONS]", f" P9 Y Z 200 100 125\n{rows}\n[OPTIONS]")


LOW_FEED = "[RESERVOIRS]\n low 35\n[PIPES]\n P8 low Z 100 100 125\n"
KEEPING_P1 = [{"pipes": ["P2", "P3"], "action": "size"}]
CASES = {
    "hilltop": (VILLAGE.replace("23.5", "60"), {}, Cause.TOO_HIGH, "reservoir R", {"B": 71.5}),
    # At the 14.25 L/s that it must carry, the curve gives 60 - 15 (14.25 / 15)².
    "weak pump": (PUMPED.replace("23.5", "50"), {}, Cause.WEAK_PUMP, "pump pump", {"B": 66.46}),
    "weak power": (
        PUMPED.replace("23.5", "50").replace("HEAD c", "POWER 6.5"), {}, Cause.WEAK_PUMP, "pump pump", {"B": 66.53}
    ),
    "two weak pumps": (
        PUMPED.replace("23.5", "58").replace("HEAD c", "HEAD c\n twin R U HEAD c"), {}, Cause.WEAK_PUMP, "pump pump",
        {"B": 76.62},
    ),
    "weak in a fire": (
        PUMPED, {"loadings": [{"name": "fire", "fire_flow": "11.5 L/s"}]}, Cause.WEAK_PUMP, "pump pump",
        dict.fromkeys(["B", "A", "007"], 35.8),
    ),
    "low setting": (village("[VALVES]\n V A Y 100 PRV 25"), {}, Cause.LOW_SETTING, "PRV V", {"Z": 35}),
    "backward PRV": (village(LOW_FEED + "[VALVES]\n V Y A 100 PRV 45"), {}, Cause.BACKWARDS, "PRV V", {"Z": 35}),
    "backward check valve": (
        village(LOW_FEED + " C Y A 10 100 125 0 CV"), {}, Cause.BACKWARDS, "check valve C", {"Z": 35}
    ),
    "throttle": (village("[VALVES]\n V A Y 50 TCV 900"), {}, Cause.VALVE_LOSS, "TCV V", {"Z": np.inf}),
    "kept pipe": (
        VILLAGE.replace("640.5  150", "640.5 70"), {"decisions": KEEPING_P1}, Cause.KEPT_PIPE, "pipe P1",
        dict.fromkeys(["B", "A", "007"], np.inf),
    ),
    "short price list": (
        VILLAGE.replace("640.5  150", "90000 900"), {"prices": "diameter_mm,cost_per_m\n150,40\n"}, Cause.LARGEST_SIZE,
        "pipe P1", dict.fromkeys(["B", "A", "007"], np.inf),
    ),
    "timer": (
        village(" P8 A Y 50 100 125\n[CONTROLS]\n LINK P8 CLOSED AT TIME 5"), {"loadings": DAY}, Cause.CUT_OFF,
        "pipe P8", {"Z": np.inf},
    ),
    "pump off": (
        village(LOW_FEED.replace("125", "125 0 CV") + "[PUMPS]\n U A Y HEAD c\n[CURVES]\n c 5 9\n[CONTROLS]\n"
                " LINK U CLOSED AT TIME 5"), {"loadings": DAY}, Cause.PUMP_OFF, "pump U", {"Z": np.inf},
    ),
    "dry tank": (
        tank_village(False).replace("[TIMES]", " LINK pump CLOSED AT TIME 2\n[TIMES]"), {"loadings": DAY},
        Cause.TANK_DRY, "tank T", dict.fromkeys("BA", np.inf),
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_the_element_at_fault_is_named(tmp_path, case):
    text, keys, cause, culprit, best = CASES[case]
    problem = make_problem(tmp_path, text, **{"prices": WIDE, "limits": WITH_DEMAND} | keys)
    (found,) = (each for each in diagnose(problem) if each.limit == "min_pressure")
    assert (found.cause, found.culprit) == (cause, culprit)
    names = [problem.system.network.junction_ids[junction] for junction in found.elements]
    assert dict(zip(names, found.best, strict=True)) == pytest.approx(best, abs=0.01)
    assert culprit in found.advice
    assert ("No pipe can cure" in found.advice) == (found.best[0] < np.inf)


@pytest.mark.parametrize("text", [VILLAGE.replace("640.5  150", "640.5 40"), PUMPED, tank_village()])
def test_nothing_is_said_of_what_pipes_can_cure(tmp_path, text):
    problem = make_problem(tmp_path, text, WIDE, limits=WITH_DEMAND, loadings=DAY)
    assert [each for each in diagnose(problem) if not each.is_waived] == []


def test_a_run_that_halts_is_told_with_what_gets_past_it(tmp_path):
    (found,) = diagnose(make_problem(tmp_path, tank_village().replace("[END]", "Trials 2\n[END]"), WIDE, loadings=DAY,
                                     limits=WITH_DEMAND))  # fmt: skip
    assert found.cause == Cause.HALTS
    assert found.culprit in found.advice
    assert "unbalanced (day, at 0:00)" in found.advice
    assert "With 'Trials 1000' under [OPTIONS], it runs to the end" in found.advice


def test_the_cause_is_told_before_the_search_and_kept_with_the_result(tmp_path):
    path = problem_file(tmp_path, CASES["weak pump"][0], WIDE, limits=WITH_DEMAND)
    outcome = run_cli("optimize", path, "--out", tmp_path / "out", "--evaluations", 100)
    words = "so the pump's head is too low. No pipe can cure this: whatever the sizes, B has a pressure of 16.5 m"
    assert outcome.status == 1
    assert outcome.err.index(words) < outcome.err.index("evaluations in")
    assert words in result(tmp_path / "out")["advice"][0]
    assert "larger" not in outcome.err.lower()


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (" P8 A Y 50 100 125 0 Closed", r"pipe 'P8' \(line 19\) is closed"),
        (" P8 Y A 50 100 125 0 CV", "check valve 'P8' .* only from 'Y' to 'A' and may be drawn backwards"),
        ("[VALVES]\n V Y A 100 PRV 45", "PRV 'V' .* may be drawn backwards"),
        ("[PUMPS]\n U A Y POWER 1\n[STATUS]\n U Closed", "pump 'U' .* is closed"),
        (" P8 A Y 50 0.0001 125", "pipe 'P8' .* has only a placeholder diameter"),
        ("", "Nothing joins that part of the network to a reservoir or tank"),
    ],
)
def test_what_cuts_a_zone_off_is_named(tmp_path, rows, fault):
    with pytest.raises(InputError, match=f"unsupplied zone.*'Z'.*{fault}"):
        make_problem(tmp_path, village(rows), decisions=KEEPING_P1)


def test_a_network_with_no_demand_is_told_so(tmp_path):
    with pytest.raises(InputError, match="no junction has demand"):
        make_problem(tmp_path, VILLAGE.replace("[END]", "[PATTERNS]\n 1 0\n[END]"), limits=WITH_DEMAND)


def random_town(rng):
    """Zones in a row, joined by pumps and valves of any kind, perhaps with tanks, a second source and controls."""
    junctions, pipes, rest = {}, [], ["[CURVES]", f"one 8 {rng.uniform(10, 40)}", "many 2 35", "many 9 28", "many 14 9"]
    rest += ["many 19 2", "[PATTERNS]", "1 0.6 1.5 1", "speed 1 0.8 1.2", "tide 1 0.9 1.1"]
    sources = ["[RESERVOIRS]", f"R {rng.uniform(25, 60)} {rng.choice(['', 'tide'])}"]

    def join(start, end, status="Open"):
        pipes.append(oracle.Pipe(f"p{len(pipes)}", start, end, int(rng.uniform(50, 900)), 150, 120, status))

    for zone in range(3):
        a, b, c = names = [f"{letter}{zone}" for letter in "abc"]
        junctions |= {name: (rng.uniform(5, 50), rng.choice([0, 1, 3, -1], p=[0.3, 0.4, 0.28, 0.02])) for name in names}
        for ends in [(a, b), (b, c), (a, c)][: rng.integers(2, 4)]:
            join(*ends)
        if not zone:
            join("R", a)
        for k in range(rng.integers(1, 3) if zone else 0):
            link, start, kind = f"k{zone}{k}", f"{rng.choice(list('bc'))}{zone - 1}", rng.integers(6)
            ends = f"{start} {names[k] if kind > 1 else a}" if rng.random() < 0.9 else f"{a} {start}"
            if kind < 2:
                pump = rng.choice(
                    ["HEAD one", "HEAD many", "POWER 1.5", "HEAD one SPEED 1.2", "HEAD many PATTERN speed"]
                )
                rest += ["[PUMPS]", f"{link} {ends} {pump}"]
            elif kind < 5:
                rest += ["[VALVES]", f"{link} {ends} 100 {rng.choice(['PRV', 'PRV', 'PSV', 'PBV', 'TCV'])} 15"]
            else:
                join(*ends.split(), "CV")
            if kind < 5 and rng.random() < 0.4:
                when = rng.choice(["AT TIME 0", "AT TIME 1", f"IF NODE {b} BELOW 20"])
                rest += ["[CONTROLS]", f"LINK {link} {rng.choice(['OPEN', 'CLOSED', 1.3 if kind < 2 else 30])} {when}"]
        if rng.random() < 0.3:
            sources += ["[TANKS]", f"T{zone} {rng.uniform(30, 70)} 2 0 8 4"]
            join(f"T{zone}", c)
        if rng.random() < 0.1:
            rest += ["[EMITTERS]", f"{b} 0.5"]
    return oracle.Town(junctions, tuple(pipes), "\n".join(rest), sources="\n".join(sources), hours=3)


def test_no_pipes_pass_a_bound(tmp_path, seeds=range(40)):
    """In stock EPANET, with huge pipes and with random ones."""
    claims, near = 0, 0
    for rng in map(np.random.default_rng, seeds):
        town = random_town(rng)
        try:
            problem = make_problem(
                tmp_path,
                town.text(),
                WIDE,
                limits={"min_pressure": "30 m"},
                loadings=[{"name": "day", "period": "3 h"}],
            )
        except InputError:
            continue
        network = problem.system.network
        best_m = {
            k: head
            for each in diagnose(problem)
            for k, head in zip(each.elements, each.best, strict=True)
            if each.limit == "min_pressure" and head < np.inf
        }
        reached_m = np.full(network.junction_count, -np.inf)
        for sizes in [[1000], *[[25, 60, 150, 1000]] * 12]:
            pipes = tuple(pipe._replace(diameter=rng.choice(sizes)) for pipe in town.pipes)
            text = replace(town, pipes=pipes).text()
            run = oracle.run_text(tmp_path, text.replace("POWER 1.5", f"POWER {1.5 * 0.7457}"), accuracy=1e-6)
            if run.warning not in (1, 2) and run.time_s[-1] == 3 * 3600:
                reached_m = np.maximum(reached_m, run.pressure[:, : len(reached_m)].min(axis=0) + network.elevation_m)
        assert all(reached_m[junction] < head + 0.01 for junction, head in best_m.items()), town.text()
        claims += len(best_m)
        near += sum(reached_m[junction] > head - 1 for junction, head in best_m.items())
    assert near > claims / 2 > 30
