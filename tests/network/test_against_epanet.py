"""Real files, varied at random: pipega reads what EPANET reads, and EPANET opens what pipega accepts."""

import random
import re
from pathlib import Path

import numpy as np
import pytest
from period_runs import period_run
from support import EPYT, write

from pipega import InputError
from pipega.network.clean import clean_copy
from pipega.network.inp import read_inp
from pipega.network.syntax.tokens import line_of, quoted, with_token
from pipega.network.toolkit import Project

EVERY_SECTION = Path(__file__).with_name("every_section.inp")
FILES = [EVERY_SECTION, *(EPYT / "asce-tf-wdst" / f"{name}.inp" for name in ("Net1", "Net3", "BWSN_Network_1"))]
HOURS = 3
# How many values EPANET reads from a row.
WIDTHS = {"JUNCTIONS": 4, "PIPES": 8, "DEMANDS": 3, "CURVES": 3, "EMITTERS": 2, "LEAKAGE": 3, "TANKS": 9, "VALVES": 7}


def rows_of(path):
    """[section, tokens] for each line of data."""
    rows, section = [], ""
    for tokens in (line.partition(";")[0].split() for line in path.read_text("latin-1").splitlines()):
        if tokens and tokens[0].startswith("["):
            section = tokens[0].strip("[]").upper()
        elif tokens and section not in ("TITLE", "END"):
            rows.append([section, tokens])
    return rows


def text_of(rows, rng):
    lines, previous = [], ""
    for section, tokens in rows:
        lines += [f"[{rng.choice([section, section.lower()])}]"] * (section != previous)
        lines.append(rng.choice([" ", "\t", " \t "]).join(tokens) + "    ;    ")
        previous = section
    return rng.choice(["\n", "\r\n"]).join([*lines, "[END]", ""]).encode("latin-1")


def in_section(rows, *sections):
    return [tokens for section, tokens in rows if section in sections]


def trailing_text(rows, rng):
    for section, tokens in rows:
        if len(tokens) == WIDTHS.get(section) and "PCV" not in tokens and rng.random() < 0.5:
            tokens += rng.choice([["PVC"], ["small", "shops"], ["1987"], ["2nd"], ["caf\xe9"], ['6"']])
        elif section in ("PUMPS", "OPTIONS") and len(tokens) > 1 and tokens[0] != "Unbalanced":
            tokens.append("(old)")


def odd_node_id(rows, rng):
    old = rng.choice(in_section(rows, "JUNCTIONS", "TANKS"))[0]
    new = rng.choice(["Bogot\xa0", "\xa0rea", "Citt\x85", 'tee12"', 'a"b', '"Mill Lane"', '"tee"', "1,5", "nan", "x:y"])
    places = {"PIPES": (1, 2), "PUMPS": (1, 2), "VALVES": (1, 2), "CONTROLS": (5,), "RULES": (2,), "OPTIONS": (2,)}
    places |= dict.fromkeys(("JUNCTIONS", "TANKS", "DEMANDS", "EMITTERS", "QUALITY", "SOURCES", "MIXING"), (0,))
    rows[:] = [row for row in rows if row[0] not in ("TAGS", "REPORT")]
    for section, tokens in rows:
        words = " ".join(tokens).upper()
        if section in ("CONTROLS", "RULES", "OPTIONS") and not re.search("NODE|TANK|JUNC|TRACE", words):
            continue
        for position in places.get(section, ()):
            if tokens[position : position + 1] == [old]:
                tokens[position] = new


def status_range(rows, rng):
    ids = [tokens[0] for tokens in in_section(rows, "PIPES", "PUMPS", "VALVES")]
    first = rng.choice(ids)
    rows.append(["STATUS", [first, rng.choice([first, first + "z", rng.choice(ids)]), rng.choice(["Open", "0.9"])]])
    rows.append(["STATUS", [first, first + "0"[: not first.isdigit()], "Closed"]])


def reservoirs_among_tanks(rows, rng):
    for row in rows:
        row[0] = {"RESERVOIRS": "TANKS", "TANKS": "RESERVOIRS"}.get(row[0], row[0])


def long_pattern(rows, rng):
    first = in_section(rows, "PATTERNS")[0]
    first += [f"{rng.uniform(0.5, 1.5):.2f}" for _ in range(48)]
    rows.append(["TIMES", ["Pattern", "Start", "37:00"]])
    rows.append(["TIMES", ["Pattern", "Timestep", "1"]])


def longer_keywords(rows, rng):
    endings = {"OPEN": "ed", "CLOSED": "_", "HEAD": "curve", "PRV": "alve", "GPV": "1", "CV": "alve", "TIME": "s"}
    for section, tokens in rows:
        if section in ("PIPES", "PUMPS", "VALVES", "STATUS", "CONTROLS", "RULES"):
            tokens[1:] = [t.lower() + endings[t.upper()] if t.upper() in endings else t for t in tokens[1:]]


def other_spellings_of_numbers(rows, rng):
    for tokens in in_section(rows, "PIPES"):
        tokens[3] = rng.choice(["+{:f}", "{:e}", "{:E}", "00{:.30f}", "{:.0f}."]).format(float(tokens[3]) + 1)


VARIATIONS = [
    trailing_text, odd_node_id, status_range, reservoirs_among_tanks, long_pattern, longer_keywords,
    other_spellings_of_numbers,
]  # fmt: skip


def read(folder, content):
    """The run of pipega's copy, which that of its repaired text must equal."""
    inp = read_inp(write(folder, "varied.inp", content))
    copy = clean_copy(inp)
    Project(copy.text, inp.path)
    handed_over = inp.text.newline.join(inp.text.lines).encode(inp.text.encoding)
    assert (handed_over != content) == bool(inp.repairs)
    run = period_run(write(folder, "copy.inp", copy.text), HOURS)
    assert np.array_equal(period_run(write(folder, "repaired.inp", handed_over), HOURS), run, equal_nan=True)
    return inp, run


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_what_epanet_reads_pipega_reads_the_same(tmp_path, path):
    for seed in range(14):
        rng, rows = random.Random(seed), rows_of(path)
        for vary in dict.fromkeys([VARIATIONS[seed % len(VARIATIONS)], *rng.sample(VARIATIONS, 2)]):
            vary(rows, rng)
        content = text_of(rows, rng)
        inp, run = read(tmp_path, content)
        assert np.array_equal(run, period_run(inp.path, HOURS), equal_nan=True), seed
        assert all("EPANET 2.2" in repair for repair in inp.repairs)


SLIPS = ["", "x", "-1", "0", "1,5", "nan", "1e99", "*", '"', '""', '"a b"', "1:2:3:4", "−2", "\xa0", "[", "y" * 1100]


def with_a_slip(lines, rng):
    lines = list(lines)
    row, other = rng.randrange(len(lines)), rng.randrange(len(lines))
    tokens = lines[row].split()
    position, word = rng.randrange(len(tokens)), rng.choice([rng.choice(SLIPS), rng.choice(lines[other].split())])
    match rng.randrange(7):
        case 0:
            tokens = tokens[:position]
        case 1:
            tokens.insert(position + 1, word)
        case 2:
            tokens[position] = f'"{tokens[position]}"'
        case 3:
            lines.insert(other, lines.pop(row))
            return lines
        case 4:
            tokens.append(rng.choice([";", "; "]) + word)
        case _:
            tokens[position] = word
    lines[row] = " ".join(tokens).strip() or ";"
    return lines


def test_after_any_slip_epanet_opens_what_pipega_accepts(tmp_path):
    lines, outcomes = EVERY_SECTION.read_text().splitlines(), []
    for seed in range(300):
        try:
            inp, _ = read(tmp_path, "\n".join(with_a_slip(lines, random.Random(seed))).encode())
            outcomes.append("repaired" if inp.repairs else "as it was")
        except InputError as error:
            assert re.match(r".*varied.inp(, line \d+: |: has no )", str(error))
            outcomes.append("refused")
    assert min(map(outcomes.count, ("repaired", "as it was", "refused"))) > 25


def test_epanet_finds_the_tokens_of_a_line_that_pipega_writes(tmp_path):
    def network(a, b, pipe):
        return f"[JUNCTIONS]\n{line_of([a, '1', '2'])}\n[RESERVOIRS]\n{line_of([b, '9'])}\n[PIPES]\n{pipe}\n[END]\n"

    expected = period_run(write(tmp_path, "plain.inp", network("a", "b", "p a b 100 8 90")))
    names = ['"q"', '"é é"', 'x"', quoted("a b"), quoted("the long way round the hill")]
    for a, b, pipe in np.random.default_rng(0).permuted([names] * 30, axis=1)[:, :3].tolist():
        for comment in ("", ";", ";1 Closed", " ;" + "é" * 600):
            line = with_token(f"{pipe} {a} {b} 100 12 90{comment}", 4, "8")
            assert np.array_equal(period_run(write(tmp_path, "quoted.inp", network(a, b, line))), expected), line
