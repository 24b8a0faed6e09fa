"""Seeded random networks with every kind of pump, valve, tank, outflow, control and rule."""

import numpy as np

VALVES = ("PRV", "PSV", "FCV", "PBV", "TCV", "GPV", "PCV")
_PUMPS = ("HEAD one", "HEAD three", "HEAD many", "POWER")
_FLOWS = {"LPS": 1.0, "CMH": 3.6, "GPM": 15.85, "MGD": 0.0228}
_ROUGHNESS = {"H-W": (90, 140), "D-W": (0.05, 1.0), "C-M": (0.010, 0.014)}
SIDE = 4


def operated_town(seed):
    """The text of a grid of streets, with a pumped source, two tanks, and a district behind each of two valves."""
    rng = np.random.default_rng(seed)
    units, formula = rng.choice(list(_FLOWS)), rng.choice(list(_ROUGHNESS), p=[0.6, 0.25, 0.15])
    # From L/s, metres of length, millimetres and metres of pressure to the file's units.
    q, (m, mm, p) = _FLOWS[units], (1, 1, 1) if units in ("LPS", "CMH") else (3.28, 1 / 25.4, 1.42)
    rows = {
        name: []
        for name in [
            "JUNCTIONS",
            "RESERVOIRS",
            "TANKS",
            "PIPES",
            "PUMPS",
            "VALVES",
            "DEMANDS",
            "STATUS",
            "PATTERNS",
            "CURVES",
        ]
    }
    rows |= {name: [] for name in ["CONTROLS", "RULES", "ENERGY", "EMITTERS", "LEAKAGE", "TIMES", "OPTIONS"]}

    def add(section, *words):
        rows[section].append(" ".join(f"{word:.5g}" if isinstance(word, float) else str(word) for word in words))

    def between(low, high):
        return float(rng.uniform(low, high))

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def junction(name, demand=1.0):
        add("JUNCTIONS", name, between(0, 10) * m, demand * between(0.3, 2) * q, pick("day", "night"))

    def pipe(start, end, diameter=None, status="Open"):
        size = (diameter or pick(100, 150, 200)) * mm
        name, roughness = f"P{len(rows['PIPES'])}", between(*_ROUGHNESS[formula])
        add("PIPES", name, start, end, between(80, 500) * m, float(size), roughness, pick(0, 0, 0, 3), status)
        return name

    grid = [f"J{index}" for index in range(SIDE * SIDE)]
    for name in grid:
        junction(name)
    streets = [pipe(grid[k], grid[k + 1]) for k in range(len(grid)) if (k + 1) % SIDE]
    streets += [pipe(grid[k], grid[k + SIDE]) for k in range(0, len(grid), SIDE)[:-1]]
    spare = [pipe(grid[k], grid[k + SIDE], None, pick("Open", "Open", "Closed")) for k in (3, 6, 11)]
    pipe(grid[1], grid[5], None, "CV")
    add("DEMANDS", grid[7], 0.8 * q, "day")
    add("DEMANDS", grid[7], 0.5 * q, "night")
    for name, (low, high) in {"day": (0.4, 1.7), "night": (0.2, 1.2), "tide": (0.9, 1.1), "speed": (0.9, 1.1)}.items():
        add("PATTERNS", name, *(between(low, high) for _ in range(rng.integers(3, 13))))
    curves = {
        "one": [(22, 50)],
        "three": [(0, 70), (20, between(48, 58)), (40, 22)],
        "many": [(0, 72), (10, 65), (22, 50), (45, 12)],
        "loss": [(0, 0), (2, 1), (6, 5), (15, 20)],
    }
    for name, points in curves.items():
        for flow, head in points:
            add("CURVES", name, flow * q, float(head * m))
    for name, points in {
        "efficiency": [(5 * q, 45), (20 * q, 78), (35 * q, 60)],
        "opening": [(10, 4), (50, 30), (90, 85)],
        "bowl": [(0, 0), (2 * m, 90 * m**3), (4 * m, 330 * m**3), (9 * m, 1100 * m**3)],
    }.items():
        for point in points:
            add("CURVES", name, *map(float, point))

    add("RESERVOIRS", "R", 8.0 * m, pick("", "tide"))
    junction("station", 0.0)
    pipe("station", grid[0], 250)
    for name in ("U0", "U1"):
        law = pick(*_PUMPS[: 4 if name == "U1" else 3])
        law += f" {between(5, 9):.3f}" * (law == "POWER")
        add("PUMPS", name, "R", "station", law, pick("", "", "SPEED 1.05", "PATTERN speed" * (name == "U0")))
    add("ENERGY", "Global Efficiency", between(60, 85))
    add("ENERGY", "Pump U0 Efficiency efficiency\nPump U1 Pattern night")
    for name, node, curve in (("T0", grid[-1], "*"), ("T1", grid[-SIDE], pick("*", "bowl"))):
        levels = (level * m for level in (between(50, 52), between(2, 5), between(0.3, 1), between(5.5, 7)))
        add("TANKS", name, *levels, between(9, 16) * m, 0, curve, pick("NO", "NO", "YES"))
        pipe(*pick((name, node), (node, name)), 150)

    settings = {"PRV": (15 * p, 45 * p), "PSV": (35 * p, 55 * p), "FCV": (0.5 * q, 5 * q), "PBV": (p, 4 * p)}
    settings |= {"TCV": (5, 300), "PCV": (5, 89)}
    orders = dict.fromkeys((*spare, "U1"), ("OPEN", "CLOSED")) | {"U0": ("OPEN", "CLOSED", 0.95)}
    for index, kind in enumerate((VALVES[seed % len(VALVES)], pick(*VALVES))):
        name, district = f"V{index}", [f"D{index}{k}" for k in range(5)]
        for node in district:
            junction(node)
        for start, end in ((0, 1), (1, 2), (2, 3), (3, 0), (2, 4)):
            pipe(district[start], district[end], 100)
        pipe(grid[10 + 3 * index], district[3], 60, pick("Open", "CV"))
        setting = "loss" if kind == "GPV" else between(*settings[kind])
        ends, opening = (grid[2 + 7 * index], district[0]), pick("", "opening") * (kind == "PCV")
        add("VALVES", name, *ends, 100.0 * mm, kind, setting, 2 if kind == "PCV" else pick(0, 2), opening)
        orders[name] = ("OPEN", "CLOSED", *([] if kind == "GPV" else [between(*settings[kind])] * 2))
    if rng.random() < 0.3:
        add("STATUS", pick("U1", "V0", "V1"), pick("OPEN", "CLOSED"))
    for node in rng.choice([*grid, "D04"], pick(0, 0, 3), replace=False):
        add("EMITTERS", node, between(0.02, 0.15) * q)
    for name in rng.choice(streets, pick(0, 0, 4), replace=False):
        add("LEAKAGE", name, between(0.5, 3), pick(0, between(0.01, 0.05)))

    def order():
        link = pick(*orders)
        return link, pick(*orders[link])

    def clock_time():
        return f"{rng.integers(1, 12)}:{pick('00', '15', '30')} {pick('AM', 'PM')}"

    add("CONTROLS", "LINK U1 OPEN IF NODE T0 BELOW", between(1.5, 3) * m)
    add("CONTROLS", "LINK U1 CLOSED IF NODE T0 ABOVE", between(4, 5.4) * m)
    for _ in range(rng.integers(5)):
        pressure = f"IF NODE {pick(*grid)} {pick(f'BELOW {45 * p:.3f}', f'ABOVE {54 * p:.3f}')}"
        when = pick(f"AT TIME {between(0, 23):.2f}", f"AT CLOCKTIME {clock_time()}", pressure)
        add("CONTROLS", "LINK", *order(), when, pick("", "", "", "DISABLED"))

    def premise():
        relation = pick("<", ">", "<=", ">=")
        return pick(
            (f"TANK {pick('T0', 'T1')} LEVEL", relation, between(2, 5) * m),
            (f"TANK T1 {pick('FILLTIME', 'DRAINTIME')}", relation, between(2, 12)),
            (f"JUNCTION {pick(*grid, 'D14')} PRESSURE", relation, between(44, 54) * p),
            (f"NODE {pick(*grid, 'T0')} DEMAND", relation, between(0.5, 2) * q),
            (f"LINK {pick(*streets, 'V0', 'U0')} FLOW", relation, between(1, 8) * q),
            (f"LINK {pick(*orders)} STATUS", pick("IS", "NOT"), pick("OPEN", "CLOSED", "ACTIVE")),
            ("PUMP U0 SETTING", pick("=", "<>", relation), 0.95),
            ("SYSTEM DEMAND", relation, between(15, 35) * q),
            ("SYSTEM TIME", pick("=", relation), int(rng.integers(1, 23))),
            ("SYSTEM CLOCKTIME", pick("=", "<>", relation), clock_time()),
        )

    def action():
        link, value = order()
        return "LINK", link, "SETTING" if isinstance(value, float) else "STATUS", "IS", value

    for rule in range(pick(0, 2, 4)):
        add("RULES", "RULE", rule + 1)
        for joint in ("IF", *(pick("AND", "OR") for _ in range(rng.integers(3)))):
            add("RULES", joint, *premise())
        for joint in ("THEN", *pick((), ("AND",), ("ELSE",))):
            add("RULES", joint, *action())
        add("RULES", "PRIORITY", pick(1, 2, 3))

    add("TIMES", "Duration 24\nHydraulic Timestep", pick("1:00", "0:30", "0:50"), "\nPattern Timestep", pick(1, 2))
    add("TIMES", "Pattern Start", pick(0, 0, "1:30"), "\nStart ClockTime", clock_time())
    add("OPTIONS", "Units", units, "\nHeadloss", formula, "\nSpecific Gravity", pick(1, 1.05))
    add("OPTIONS", "Accuracy", pick(1e-3, 1e-5), "\nDampLimit", pick(0, 0, 0.01), "\nUnbalanced Continue 10")
    add("OPTIONS", "Emitter Exponent", pick(0.5, 0.8), "\nBackflow Allowed", pick("YES", "NO"))
    return "".join(f"[{section}]\n" + "\n".join(lines) + "\n" for section, lines in rows.items()) + "[END]\n"
