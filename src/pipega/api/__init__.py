"""What `import pipega` offers, and what the commands call."""

from pipega.api.comparisons import compare
from pipega.api.designs import evaluate, optimize
from pipega.api.fronts import front
from pipega.api.keys import (
    Booster,
    Close,
    Connect,
    Duplicate,
    Limits,
    Loading,
    Prv,
    Pump,
    Renew,
    Schedule,
    Set,
    Size,
    Stage,
    Tank,
    Trigger,
)
from pipega.api.problem import Problem, load_problem
from pipega.api.proofs import prove
from pipega.api.result import Result
from pipega.api.simulation import Simulation
from pipega.bounds.proof import Proof
from pipega.verification.front import Front

__all__ = [
    "Booster", "Close", "Connect", "Duplicate", "Front", "Limits", "Loading", "Problem", "Proof", "Prv", "Pump",
    "Renew", "Result", "Schedule", "Set", "Simulation", "Size", "Stage", "Tank", "Trigger", "compare", "evaluate",
    "front", "load_problem", "optimize", "prove",
]  # fmt: skip
