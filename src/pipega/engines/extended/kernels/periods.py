"""Runs through a period, one in each lane. Each has its own clock; a steady state is a period of no length."""

import numpy as np

from pipega.engines.extended.kernels.controls import apply_controls, change_setting, until_next_control
from pipega.engines.extended.kernels.layout import SOLVING, Designs, Model, Steps, Summary, Work
from pipega.engines.extended.kernels.pipes import route_demands, set_demands
from pipega.engines.extended.kernels.reporting import (
    note_devices,
    note_extremes,
    note_means,
    note_switchings,
    record_step,
    record_summary,
)
from pipega.engines.extended.kernels.rules import apply_rules
from pipega.engines.extended.kernels.starting import start_run
from pipega.engines.extended.kernels.tanks import move_tanks, note_step, sum_inflows, until_full_or_empty
from pipega.engines.extended.kernels.trials import begin_trials, run_trials
from pipega.network.units import DAY_S
from pipega.numerics.jit import inlined, parallel_kernel


@inlined
def _follow_patterns(model: Model, work: Work, lane: int) -> None:
    starts, own = model.demands.pattern_start, work.lanes[lane]
    own.period = period = (own.time_s + model.clock.pattern_start_s) // model.clock.pattern_step_s
    for pattern in range(1, len(starts) - 1):
        length = starts[pattern + 1] - starts[pattern]
        place = starts[pattern] + (period if period < length else period % length)
        work.factor[pattern, lane] = model.demands.factor[place]
    for source in work.sources[lane]:
        if source.pattern:
            work.head[source.node, lane] = source.head * work.factor[source.pattern, lane]
    for pump in work.devices[lane, : model.graph.devices]:
        if pump.pattern:
            change_setting(work, lane, pump, work.factor[pump.pattern, lane])


@inlined
def _planned_step_s(model: Model, work: Work, lane: int) -> int:
    """EPANET leaves the patterns' start out of the time at which they move on."""
    clock, time_s = model.clock, work.lanes[lane].time_s
    pattern_end_s = (work.lanes[lane].period + 1) * clock.pattern_step_s
    step_s = min(clock.step_s, pattern_end_s - time_s, clock.report_step_s - time_s % clock.report_step_s)
    return until_next_control(model, work, lane, until_full_or_empty(work, lane, step_s))


@inlined
def _advance(model: Model, work: Work, lane: int) -> float:
    """To the end of the step, or to the first test at which a rule acts. Gives the share of the period that passed."""
    own, every_s = work.lanes[lane], model.clock.rule_step_s
    began_s, end_s = own.time_s, own.time_s + _planned_step_s(model, work, lane)
    while own.time_s < end_s:
        seconds = min(end_s - own.time_s, every_s - own.time_s % every_s) if len(model.actions) else end_s - began_s
        own.time_s += seconds
        move_tanks(model.curves, work, lane, seconds)
        if apply_rules(model, work, lane, own.time_s, seconds):
            break
    within_s = min(own.time_s, model.clock.duration_s) - began_s  # the last step can overrun
    step_s, is_last_day = own.time_s - began_s, own.time_s > model.clock.duration_s - DAY_S
    for source in work.sources[lane]:
        note_step(model.curves, source, step_s, within_s, is_last_day)
    for device in work.devices[lane, : model.graph.devices]:
        device.billed_kwh += device.power_kw * (within_s / 3600.0) * work.factor[device.tariff, lane]
    return float(within_s / model.clock.duration_s)


@inlined
def _end_step(model: Model, work: Work, lane: int, summary: Summary, steps: Steps) -> None:
    own = work.lanes[lane]
    sum_inflows(work, lane)
    note_devices(model, work, lane)
    if own.steps < steps.time_s.shape[1]:
        record_step(model.graph, work, lane, steps)
    own.is_solved &= own.steps <= model.clock.most_steps
    own.is_running, own.steps = own.is_solved and own.time_s < model.clock.duration_s, own.steps + 1
    if own.is_running:
        note_switchings(model, work, lane)
    share = _advance(model, work, lane) if own.is_running else 1.0
    if own.is_running or not model.clock.duration_s:
        note_means(model, work, lane, share)
    if not own.is_running:
        record_summary(model.graph, work, lane, summary)


@parallel_kernel
def run_periods(model: Model, work: Work, designs: Designs, summary: Summary, steps: Steps, runs: np.ndarray) -> None:
    """A run that is not solved ends at that step. A lane whose run has ended takes the next."""
    width, started, ended = len(work.lanes), 0, 0
    while ended < len(runs):
        for lane in range(width):
            if not work.lanes[lane].is_running and started < len(runs):
                start_run(model, work, lane, designs, runs, started)
                started += 1
            if work.lanes[lane].is_running and not work.trial[SOLVING, lane]:
                _follow_patterns(model, work, lane)
                apply_controls(model, work, lane)
                begin_trials(model, work, lane)
        set_demands(model.demands, work)
        for lane in range(width):
            if work.lanes[lane].is_running and runs[work.lanes[lane].run].fire_m3s:
                run = runs[work.lanes[lane].run]
                work.demand[run.hydrant, lane] += run.fire_m3s
        route_demands(model.graph, work)
        run_trials(model, work, started - ended)
        note_extremes(model.graph, work)
        for lane in range(width):
            if work.lanes[lane].is_running and not work.trial[SOLVING, lane]:
                _end_step(model, work, lane, summary, steps)
                ended += not work.lanes[lane].is_running
