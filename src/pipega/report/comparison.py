"""Several results side by side: compare.csv and compare.html."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pipega.errors import some
from pipega.io.output import csv_bytes
from pipega.network.display import SYSTEMS, Display
from pipega.network.inp import LINK_SECTIONS, NODE_SECTIONS
from pipega.network.units import DIAMETER_M, LENGTH_M
from pipega.report.compared import Compared, Work
from pipega.report.handover import Rows
from pipega.report.map_styles import GREY, Shading
from pipega.report.maps import draw_map
from pipega.report.pages import fill

FILES = ("compare.csv", "compare.html")
_SHARED, _VARIED = "the same in all", "differs"
_COLOURS = {_SHARED: "#0b5cad", _VARIED: "#e08214"}
_ONLY_IN = ("#b5179e", "#00897b", "#8c510a", "#6a3d9a")  # with more results than these, such works just differ
_SYMBOLS = {"PUMPS": "pump", "VALVES": "valve"}
_ROUNDING = 2e-3  # a share, within which two values are the same in different units
_COPIED = ("cost", "present_cost", "budget", "energy_kwh", "energy_cost", "total_cost")


class Comparison:
    def __init__(self, results: list[Compared], units: str | None) -> None:
        """By default it is in the units of the first: its page's on the page, and its files' in the sheet."""
        self.results, first = results, results[0].record
        system = units or ("si" if first["unit"] == "m" else "us")
        self.for_files = self.display = Display.of(SYSTEMS[system])
        if not units:
            self.display = replace(self.display, **first.get("report_units", {}))
        self.diameter_unit = SYSTEMS[units].diameter if units else first.get("diameter_unit", SYSTEMS[system].diameter)
        self.differences = [list(self._differences(results[0], other)) for other in results]
        pipes = dict.fromkeys(pipe for result in results for pipe in result.works)
        self.roles = {pipe: self._role([result.works.get(pipe) for result in results]) for pipe in pipes}

    def sentences(self) -> list[str]:
        return [sentence for found in self.differences for _, sentence in found]

    def _differences(self, first: Compared, other: Compared) -> Iterator[tuple[str, str]]:
        both = first, other

        def told(what: str, words: list[str]) -> tuple[str, str]:
            detail = f"{first.name} has {words[0]}; {other.name} has {words[1]}"
            if words[0] == words[1]:
                detail = f"{first.name} and {other.name} each have {words[0]}, but not with the same values"
            return what, f"The {what} differ: {detail}."

        if first.inputs[0][1] != other.inputs[0][1]:
            yield told("networks", ["{} (SHA-256 {:.8})".format(*each.inputs[0]) for each in both])
        if any(missed := [_not_in(first, other), _not_in(other, first)]):
            yield told("limits", [some(map(self.limit_words, rows)) or "no such limit" for rows in missed])
        runs = [self.loading_words(each) for each in both]
        if runs[0] != runs[1] or (first.loadings and other.loadings and not _same_rows(first.loadings, other.loadings)):
            yield told("loadings", runs)
        if len(set(plans := [_plan_words(each.record) for each in both])) > 1:
            yield told("plans", plans)
        tables = [[k for k in a.inputs[1:] if k[1] not in dict(b.inputs).values()] for a, b in (both, both[::-1])]
        if any(tables):
            yield told("input tables", [some(name for name, _ in files) or "no such table" for files in tables])
        if len(set(ways := [each.record.get("verify", "as_written").replace("_", " ") for each in both])) > 1:
            yield told("verifications", [f"'{way}'" for way in ways])

    def limit_words(self, row: dict[str, Any]) -> str:
        row = self.display.row(row)
        bounds = " to ".join(f"{row[key]:.4g}" for key in ("required", "up_to") if row[key] is not None)
        where = f" at {row['applies_to']}" if "applies_to" in row else ""
        return f"{row['limit'].replace('_', ' ')} {bounds} {row['unit']}{where} in '{row['loading']}'"

    def loading_words(self, result: Compared) -> str:
        flows = sorted({row["flow_m3s"] for row in result.fires})
        fires = some(f"{self.display.told(flow, 'cms'):.4g}" for flow in flows)
        checked = result.record["checked"].removeprefix("Checked: ").split(". ")[0].removesuffix(".")
        return checked + f", with fire flows of {fires}" * bool(fires)

    def _role(self, works: list[Work | None]) -> str:
        made = [(work, result.name) for work, result in zip(works, self.results, strict=True) if work]
        if all(map(made[0][0].is_like, works)):
            return _SHARED
        return f"only in {made[0][1]}" if len(made) == 1 and len(works) <= len(_ONLY_IN) else _VARIED

    def figures(self) -> Rows:
        """A row for each result, in SI units."""
        rows = []
        for result, differences in zip(self.results, self.differences, strict=True):
            record, fires, works = result.record, result.fires, result.works
            holds = record.get("holds_through_period") is not False and not record.get("epanet_warnings")
            heads = {key: record.get(key) for key in ("lowest_pressure", "excess_pressure", "shortfall")}
            rows.append(
                {"result": result.name, "feasible": record.get("feasible")}
                | {"confirmed": record.get("confirmed", record.get("epanet_feasible") and holds)}
                | {"waivers": record.get("waivers")}
                | {key: record.get(key) for key in _COPIED}
                | {f"{key}_m": k and round(k * LENGTH_M[record["unit"]], 6) for key, k in heads.items()}
                | {"hydrants": len(fires), "hydrants_within_limits": sum(row["holds"] for row in fires)}
                | {"least_residual_pressure_m": min((round(row["residual_m"], 6) for row in fires), default=None)}
                | {key: record.get(key) for key in ("network_resilience", "todini_index")}
                | {"works": len(works), "shared_works": sum(self.roles[pipe] == _SHARED for pipe in works)}
                | {"length_of_works_m": round(sum(work.length_m for work in works.values()), 2)}
                | {"differs_from_first": "; ".join(what for what, _ in differences)}
            )
        return rows

    def _work_words(self, work: Work | None) -> str:
        if not work or work.action == "closed":
            return work.action if work else "none"
        size = f"{work.size_m / DIAMETER_M[self.diameter_unit]:.4g} {self.diameter_unit}" * bool(work.size_m)
        stage = f"({work.stage})" * bool(work.stage)
        return " ".join(filter(None, [work.action * (work.action != "size"), size, work.product, stage]))

    def _map(self) -> str:
        """Of every node and link that any of them has. A duplicate is drawn on its original."""
        nodes: dict[str, dict[str, Any]] = {}
        links: dict[str, dict[str, Any]] = {}
        for result in self.results:
            places, bends = result.inp.points("COORDINATES"), result.inp.points("VERTICES")
            for record in result.inp.records(*NODE_SECTIONS):
                name, kind = record.tokens[0], record.section.lower()[:-1]
                node = {"id": name, "at": places.get(name, [None])[-1], "source": kind != "junction", "kind": kind}
                nodes.setdefault(name, node | {"index": len(nodes)})
            for record in result.inp.records(*LINK_SECTIONS):
                name, original, mark = record.tokens[0], *record.tokens[0].rpartition("_dup")[:2]
                if name in self.roles or not (mark and original in self.roles):
                    link = {"id": name, "ends": [nodes[end]["index"] for end in record.tokens[1:3]], "length": 1.0}
                    link |= {
                        "bends": bends.get(name, []),
                        "role": self.roles.get(name, _SYMBOLS.get(record.section, "pipe")),
                    }
                    links.setdefault(name, link | {"diameter": 0, "label": name * (name in self.roles)})
        only_in = {f"only in {result.name}": colour for result, colour in zip(self.results, _ONLY_IN, strict=False)}
        drawing = {"nodes": list(nodes.values()), "links": list(links.values()), "diameter_unit": ""}
        shading = Shading("", [GREY] * len(nodes), ["junction"] * len(nodes), [], None)
        return draw_map(drawing | {"works": _COLOURS | only_in}, shading)

    def files(self) -> dict[str, bytes]:
        rows = self.for_files.rows(self.figures())
        works = [
            [pipe, role, *(self._work_words(result.works.get(pipe)) for result in self.results)]
            for pipe, role in sorted(self.roles.items(), key=lambda each: each[1] == _SHARED)
        ]
        shared = [pipe for pipe, role in self.roles.items() if role == _SHARED]
        page = fill("compare.html", comparison=self, works=works, shared=shared, map=self._map())
        return {FILES[0]: csv_bytes(list(rows[0]), (row.values() for row in rows)), FILES[1]: page.encode()}


def _plan_words(record: dict[str, Any]) -> str:
    def budget(row: dict[str, Any]) -> list[str]:
        return [] if row.get("budget") is None else [f"a budget of {row['budget']:,.2f}"]

    stages = [
        ", ".join([f"year {row['year']:g} at {row['demand_multiplier']:g} times the demand", *budget(row)])
        for row in record.get("stages", [])
    ]
    if rate := record.get("discount_rate"):
        stages.append(f"discounted at {100 * rate:g}%")
    return " / ".join(stages or budget(record)) or "no budget or stages"


def _is_same(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_ROUNDING, abs_tol=1e-9)
    return first == second


def _same_rows(first: Rows, second: Rows) -> bool:
    pairs = zip(first, second, strict=True)
    return len(first) == len(second) and all(_is_same(a[key], b.get(key)) for a, b in pairs for key in a)


def _not_in(first: Compared, other: Compared) -> Rows:
    """The limits of one that the other lacks. Of a range, the first release showed only a part."""
    names = {row["loading"] for row in other.limits}

    def is_met_by(row: dict[str, Any], theirs: dict[str, Any]) -> bool:
        if row["loading"] not in names:  # a new name alone is no new limit
            row = row | {"loading": theirs["loading"]}
        if first.loadings and other.loadings:
            return _same_rows([row], [theirs])
        low, high = max(k["required"] for k in (row, theirs)), min(k["up_to"] or k["required"] for k in (row, theirs))
        return all(row[key] == theirs[key] for key in ("loading", "limit")) and (low <= high or _is_same(low, high))

    return [row for row in first.limits if not any(is_met_by(row, theirs) for theirs in other.limits)]
