"""design.geojson: the designed network for a GIS, in the file's own coordinates."""

import json
from typing import Any

from pipega.report.outcome import Outcome

_ABOUT = "Coordinates are as in the EPANET file, which names no reference system. Set the layer's in your GIS."
_OF_A_WORK = ("action", "status", "product", "cost", "needed_for")


def geojson_bytes(outcome: Outcome) -> bytes | None:
    """None if the file places no node. Whatever it does not place has no geometry."""
    nodes, links = outcome.drawing["nodes"], outcome.drawing["links"]
    if not any(node["at"] for node in nodes):
        return None
    drawn = _links(outcome, nodes, links) + _nodes(outcome, nodes)
    told = outcome.verification.problem.for_files([feature["properties"] for feature in drawn])
    features = [json.dumps(k | {"properties": row}, allow_nan=False) for k, row in zip(drawn, told, strict=True)]
    head = f'{{"type": "FeatureCollection", "description": "{_ABOUT}", "features": [\n'
    return (head + ",\n".join(features) + "\n]}\n").encode()


def _feature(shape: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates} if coordinates else None
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _links(outcome: Outcome, nodes: list[dict[str, Any]], links: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A duplicate is a feature of its own, which bears the cost; its original is kept."""
    problem = outcome.verification.problem
    network, works = problem.system.network, {}
    for work, row in zip(problem.system.interventions, outcome.schedule, strict=True):
        told = {key: value for key, value in row.items() if key in _OF_A_WORK}
        if row.get("action") == "duplicate" and work.parallel:
            works[network.links[work.parallel].id] = told | {"duplicate_of": row["pipe"]}
            told = {"action": "keep", "cost": 0.0}
        works[row["pipe"]] = told
    features = []
    for link in links:
        start, end = (nodes[node] for node in link["ends"])
        kind = link["role"] if link["role"] in ("pump", "valve") else "pipe"
        properties = {"id": link["id"], "kind": kind, "start_node": start["id"], "end_node": end["id"]}
        if kind != "pump":
            properties[f"diameter_{problem.diameter_unit}"] = link["diameter"]
        if kind == "pipe":
            properties[f"length_{network.units.length}"] = round(link["length"] / problem.length_m, 6)
        path = start["at"] and end["at"] and [start["at"], *link["bends"], end["at"]]
        features.append(_feature("LineString", path, properties | works.get(link["id"], {})))
    return features


def _nodes(outcome: Outcome, nodes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    units = outcome.verification.problem.system.network.units
    available = f"available_flow_{units.flow}"
    hydrants = {
        row["node"]: row
        for row in sorted(outcome.fires, key=lambda row: (row[available] is not None, -(row[available] or 0)))
    }
    features = []
    for index, node in enumerate(nodes):
        properties = {"id": node["id"], "kind": node.get("kind", "junction")}
        if not node["source"]:
            properties |= {key: value for key, value in outcome.junctions[index].items() if key != "junction"}
        if fire := hydrants.get(node["id"]):
            properties |= {
                key: fire[key]
                for key in (f"residual_pressure_{units.length}", "critical_node", available, "limited_by")
            }
        features.append(_feature("Point", node["at"], properties))
    return features
