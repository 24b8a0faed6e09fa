"""What no pipe can cure, and what would help: found with no search, from bounds and from two designs' runs."""

from pipega.verification.diagnosis.advice import advice, log_diagnosis
from pipega.verification.diagnosis.examination import diagnose
from pipega.verification.diagnosis.throttling import throttled_pumps
from pipega.verification.findings import Cause, Finding

__all__ = ["Cause", "Finding", "advice", "diagnose", "log_diagnosis", "throttled_pumps"]
