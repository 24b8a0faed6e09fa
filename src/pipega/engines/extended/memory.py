"""The arrays that the kernels work in and write to."""

from typing import SupportsInt

import numpy as np

from pipega.engines.extended.kernels import layout
from pipega.engines.extended.tables import Tables
from pipega.engines.native.kernels.lanes import empty_rows


def workspace(tables: Tables, width: int, watches_pipes: bool) -> layout.Work:
    graph, network = tables.graph, tables.network
    links, nodes = len(graph.link), len(graph.node_row)
    counts: dict[str, SupportsInt] = {
        "resistance minor_loss flow": links,
        "power last_flow": graph.first_in_tree,
        "reynolds_per_flow relative_roughness": links * (network.formula == "D-W"),
        "least_flow greatest_flow greatest_loss": links * watches_pipes,
        "base": graph.edges,
        "conductance": len(graph.elimination.direct) + 1,
        "exponent held_flow halves_below": graph.devices,
        "demand head least_head greatest_head": nodes,
        "level grounded": graph.first_pin + graph.devices,
        "pivot": graph.junctions,
        "factor": len(network.operation.patterns),
        "trial": layout.TRIAL_ROWS,
    }
    work = layout.Work(
        **{name: empty_rows(int(count), width) for names, count in counts.items() for name in names.split()},
        rule_holds=np.zeros(len(tables.equipment.rules), bool),
        lanes=np.zeros(width, layout.LANE),
        devices=np.zeros((width, len(tables.devices)), layout.DEVICE),
        sources=np.zeros((width, len(tables.sources)), layout.SOURCE),
        controls=np.zeros((width, len(tables.controls)), layout.CONTROL),
        premises=np.zeros((width, len(tables.premises)), layout.PREMISE),
    )
    work.grounded[:] = 1.0  # as fixed heads are
    work.factor[0] = 1.0  # the pattern of whatever has none
    return work


def empty_summary(tables: Tables, runs: int, watches_pipes: bool) -> layout.Summary:
    by_node, by_link = (runs, len(tables.network.nodes)), (runs, len(tables.network.links) * watches_pipes)
    return layout.Summary(
        is_solved=np.empty(runs, bool),
        steps=np.empty(runs, np.int64),
        least_head_m=np.empty(by_node),
        greatest_head_m=np.empty(by_node),
        least_flow_m3s=np.zeros(by_link),
        greatest_flow_m3s=np.zeros(by_link),
        greatest_loss_m=np.zeros(by_link),
        lanes=np.empty(runs, layout.LANE),
        devices=np.empty((runs, len(tables.devices)), layout.DEVICE),
        sources=np.empty((runs, len(tables.sources)), layout.SOURCE),
    )


def empty_steps(tables: Tables, runs: int, steps: int) -> layout.Steps:
    by_device = (runs, steps, len(tables.devices))
    return layout.Steps(
        time_s=np.empty((runs, steps)),
        head_m=np.empty((runs, steps, len(tables.network.nodes))),
        pipe_flow_m3s=np.empty((runs, steps, len(tables.network.links))),
        device_flow_m3s=np.empty(by_device),
        state=np.empty(by_device, np.int8),
        setting=np.empty(by_device),
        power_kw=np.empty(by_device),
    )
