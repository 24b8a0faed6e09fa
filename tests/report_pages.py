"""A pumped village with a tank, and a report read as text."""

import html
import re

from support import problem_file, run_cli, write

HILL = """[JUNCTIONS]
 U 10 0
 A 20 4 day
 B 32 6 day
 C 18 3 day
 V 12 0
 D 2 2 day
[RESERVOIRS]
 R 10
[TANKS]
 T 60 3 0.5 6 14
[PIPES]
 P1 U A 600 150 125
 P2 A B 500 150 125
 P3 A C 400 100 125
 P4 B C 450 100 125
 P5 B T 200 150 125
 P6 C V 300 80 125
[PUMPS]
 lift R U HEAD lift
[VALVES]
 prv V D 80 PRV 35
[CURVES]
 lift 17 58
[PATTERNS]
 day 0.5 0.6 1.2 1.0 1.7 0.8
[TIMES]
 Duration 24
 Pattern Timestep 4
[OPTIONS]
 Units LPS
[COORDINATES]
 R 0 0
 U 100 0
 A 500 100
 B 900 400
 C 900 -100
 V 1200 -200
 D 1350 -250
 T 1000 600
[VERTICES]
 P2 600 350
[END]
"""
HILL_JUNCTIONS = {"U": 10, "A": 20, "B": 32, "C": 18, "V": 12, "D": 2}
HILL_SIZES = {"P1": 150, "P2": 150, "P3": 80, "P4": 80, "P5": 150, "P6": 50}
HILL_PRICES = "diameter_mm,cost_per_m\n50,20\n80,32\n150,60\n200,80\n"
DAY = [{"name": "day", "period": "24 h"}]


def sizes_table(sizes):
    return "pipe,diameter_mm\n" + "".join(f"{pipe},{size}\n" for pipe, size in sizes.items())


def evaluated(folder, design=None, network=HILL, prices=HILL_PRICES, **keys):
    """The output folder of `evaluate`, for a design given as a table."""
    arguments = ["--design", write(folder, "given.csv", design)] if design else []
    outcome = run_cli("evaluate", problem_file(folder, network, prices, **keys), *arguments, "--out", folder / "out")
    assert outcome.status == 0, outcome.err
    return folder / "out"


class Page:
    def __init__(self, folder, name="report.html"):
        self.source = (folder / name).read_text(encoding="utf-8")

    def part(self, name):
        """From the element with this id to the next that has one."""
        return re.search(rf' id="{name}"[^>]*>(.*?)(<\w+ id="|$)', self.source, re.DOTALL)[1]

    def text(self, name=None):
        source = re.sub(r"(?s)<(script|style)>.*?</\1>", "", self.part(name) if name else self.source)
        return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", re.sub("</?b>", "", source))).split())

    def table(self, name):
        table = re.search(r"(?s)<table.*?</table>", self.part(name))[0]
        head, *rows = (
            [html.unescape(cell) for cell in re.findall(r"<t[hd](?: [^>]*)?>(.*?)</t[hd]>", row)]
            for row in re.findall(r"(?s)<tr>(.*?)</tr>", table)
        )
        return [dict(zip(head, row, strict=True)) for row in rows]


def value(cell):
    return float(cell.replace(",", ""))
