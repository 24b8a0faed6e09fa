"""What one who signs a design must know beside the verdict, in sentences."""

from pipega.network.versions import version_differences
from pipega.report.outcome import Outcome
from pipega.verification.check import Verification
from pipega.verification.diagnosis import throttled_pumps
from pipega.verification.waivers import used_waivers, waiver_sentences


def caveats(outcome: Outcome) -> list[str]:
    verification, network = outcome.verification, outcome.verification.problem.system.network
    lines = []
    if verification.has_own_constants:
        lines.append(
            "The problem sets its own Hazen-Williams constants, under which the design is"
            f" {'feasible' if verification.own.feasible else 'infeasible'}. EPANET uses its own, and the"
            " design's pressures here are EPANET's."
        )
    if not outcome.feasible and verification.own.feasible:
        lines.append("The search's own check finds this design infeasible, so it is at the very edge of a limit.")
    if outcome.interrupted:
        lines.append("The search was interrupted, so better designs may exist.")
    return lines + version_differences(network.inp) + throttled_pumps(verification, outcome.existing)


def eased_limits(verification: Verification) -> list[str]:
    """The waivers, and any that the run through the day relies on."""
    return waiver_sentences(verification.waivers + (used_waivers(verification.day) if verification.day else []))
