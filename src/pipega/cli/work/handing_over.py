"""Writing an output folder, and printing the verdict."""

from pathlib import Path
from typing import Any

from pipega.io.output import check_destination, json_bytes, write_together
from pipega.report.caveats import eased_limits
from pipega.report.files import NAMES, handover_files
from pipega.report.outcome import Outcome
from pipega.spec.compiled import CompiledProblem
from pipega.verification.check import Verification, hours
from pipega.verification.diagnosis import throttled_pumps

_MOST_LINES = 5


def check_folder(out: Path, problem: CompiledProblem, *also_read: Path) -> None:
    check_destination(out, (*NAMES, "result.json"), [*problem.files, *also_read])


def hand_over(out: Path, outcome: Outcome, record: dict[str, Any]) -> None:
    files = handover_files(outcome) | {
        "result.json": json_bytes(record | {"eased_limits": eased_limits(outcome.verification)})
    }
    write_together({out / name: content for name, content in files.items()})
    for name in set(NAMES) - set(files):  # left by an earlier run, and not of this design
        (out / name).unlink(missing_ok=True)


def print_costs(verification: Verification, compare: bool = True) -> None:
    """Pumping, and how the file's own pipes compare."""
    problem, run = verification.problem, verification.over_time
    own = verification.existing if compare and problem.system.network.operation.pumps and run else None
    if run and verification.energy_kwh is not None and problem.system.network.operation.pumps:
        period_s = next(loading.period_s for loading in run.system.loadings if loading.period_s)
        beside = (
            f", against {own.energy_kwh:,.0f} with the file's own pipes" if own and own.energy_kwh is not None else ""
        )
        print(f"Pumping takes {verification.energy_kwh:,.0f} kWh in {hours(period_s)}{beside}.")
    if problem.system.energy_price:
        print(
            f"Its present value is {verification.energy_cost:,.2f}, which makes {verification.total_cost:,.2f} in all."
        )


def print_coverage(verification: Verification) -> None:
    """What went wrong through the day, EPANET's warnings, and what was checked."""
    for line in verification.day.failures(most=1)[:_MOST_LINES] if verification.day else ():
        print(f"  {line}")
    if verification.day and verification.holds_through_period is False:
        print("To design for the whole day, give a loading a period, or use --period with an .inp file.")
    for line in verification.warnings[:_MOST_LINES]:
        print(f"  EPANET warns: {line}")
    for line in throttled_pumps(verification):
        print(f"  Note: {line}")
    if eased := eased_limits(verification):
        print("Waived:")
        print("".join(f"  {line}\n" for line in eased[:_MOST_LINES]), end="")
    print(verification.checked())
