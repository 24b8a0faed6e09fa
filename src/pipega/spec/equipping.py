"""The system that a design's equipment makes: the same decisions and loadings, on the edited network."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice

import numpy as np

from pipega.metrics.pressure import NEGATIVE_PRESSURE
from pipega.model.constraints import Cap, Constraint
from pipega.model.installations import Installation
from pipega.model.loadings import Loading
from pipega.model.system import System
from pipega.network.editing import Editor
from pipega.network.model import Network
from pipega.spec.rules import standing_rules

_NETWORKS_KEPT = 64


def equipped(system: System, design: np.ndarray, is_final: bool = True) -> System:
    """Unless it `is_final`, it serves every design with the same structure, in an engine that applies settings."""
    if not system.installations:
        return system
    choices = tuple((design if is_final else system.structure_of(design))[system.pipe_decisions :].tolist())
    if system.installed == (choices, is_final):
        return system
    existing = system.existing_network
    network = _edited(existing, system.installations, (0,) * system.pipe_decisions + choices, is_final)
    bare = replace(_on(system, network), unedited=existing, installed=(choices, is_final))
    return replace(bare, loadings=[_with_added_rules(loading, bare) for loading in bare.loadings])


def unequipped(system: System) -> System:
    """With its pipes' decisions alone, on the existing network."""
    return without_installations(_on(system, system.existing_network)) if system.installations else system


def without_installations(system: System) -> System:
    """With its pipes' decisions alone, on the network that it has."""
    caps = {key: cap for key, cap in system.caps.items() if not cap.total}
    return replace(system, installations=(), unedited=None, installed=None, caps=caps)


def caps_of(system: System) -> dict[str, Cap]:
    """Those of its installations, as caps on whole designs."""
    caps, first = dict[str, Cap](), system.pipe_decisions
    for each in system.installations:
        own = slice(first, first := first + len(each.decisions))
        caps |= {key: cap._replace(total=partial(_total, cap, own)) for key, cap in each.caps().items()}
    return caps


def _total(cap: Cap, own: slice, choices: np.ndarray) -> np.ndarray:
    assert cap.total
    return cap.total(choices[..., own])


@lru_cache(_NETWORKS_KEPT)
def _edited(network: Network, installations: Sequence[Installation], design: Sequence[int], is_final: bool) -> Network:
    editor = Editor(network)
    first = len(design) - sum(len(each.decisions) for each in installations)
    for each in installations:
        editor.first_decision = first
        each.install(editor, design[first : (first := first + len(each.decisions))])
    return editor.edited(design, is_final)


def _on(system: System, network: Network) -> System:
    """Its loadings on another edit of the same network."""
    existing = system.existing_network

    def moved(loading: Loading) -> Loading:
        demand_m3s, draws = (
            _resized(values, existing.junction_count, network.junction_count, 0)
            for values in (loading.demand_m3s, loading.draws)
        )
        own = loading.constraints | loading.displaced
        constraints = {
            limit: _moved(each, existing, network)
            for limit, each in own.items()
            if each and len(limit.metric.indices(network))
        }
        return replace(loading, demand_m3s=demand_m3s, draws=draws, constraints=constraints, displaced={})

    return replace(system, network=network, loadings=list(map(moved, system.loadings)))


def _resized(values: np.ndarray, kept: int, count: int, fill: float) -> np.ndarray:
    return np.concatenate([values[:kept], np.full(count - kept, fill, values.dtype)])


def _moved(constraint: Constraint, existing: Network, network: Network) -> Constraint:
    """A bound that every link has holds for new links too."""
    limit, required, is_asked = constraint.limit, constraint.required, constraint.is_asked
    kept, count = (len(limit.metric.indices(each)) for each in (existing, network))
    is_common = limit.metric.element in ("pipe", "link") and (required[:kept] == required[0]).all()
    return replace(
        constraint,
        required=_resized(required, kept, count, required[0] if is_common else limit.no_bound),
        is_asked=_resized(is_asked, kept, count, False) if isinstance(is_asked, np.ndarray) else is_asked,
        waivers=tuple(waiver for waiver in constraint.waivers if waiver.element < kept),
    )


def _with_added_rules(loading: Loading, system: System) -> Loading:
    """The rules for new pumps, valves and tanks. A junction that is only a part of a device has no limits."""
    if not (np.isfinite(loading.min_head_m).any() or NEGATIVE_PRESSURE in loading.constraints):
        return loading  # it is there for one rule alone
    for rule in (each for each in standing_rules(loading, system, {}) if each.limit.metric.element != "junction"):
        if own := loading.constraints.get(rule.limit):
            kept = len(rule.limit.metric.indices(system.existing_network))
            is_asked = _resized(np.broadcast_to(own.is_asked, len(own.required)), kept, len(own.required), False)
            rule = replace(own, required=np.append(own.required[:kept], rule.required[kept:]), is_asked=is_asked)
        loading = loading.with_constraints([rule])
    assert system.installed
    before, choices = loading.constraints, iter(system.installed[0])
    for each in system.installations:
        own_choices = list(islice(choices, len(each.decisions)))
        loading = loading.with_constraints(each.constraints(system.network, loading, own_choices))
    return replace(
        loading, displaced={k: before.get(k) for k, now in loading.constraints.items() if now is not before.get(k)}
    )
