"""The generic profile's status command, on what the schedulers print."""

import shutil
import subprocess

import pytest
from support import ROOT, write


@pytest.mark.parametrize(
    ("job", "tools", "expected"),
    [
        ("1.pbs", {"qstat": "echo '    job_state = Q'"}, "running"),
        ("1.pbs", {"qstat": "echo '    job_state = E'; echo '    Exit_status = 0'"}, "running"),
        ("1.pbs", {"qstat": "echo '    job_state = F'; echo '    Exit_status = 0'", "squeue": ""}, "success"),
        ("1.pbs", {"qstat": "echo '    job_state = F'; echo '    Exit_status = -29'"}, "failed"),
        ("1.pbs", {"qstat": "echo '    job_state = F'"}, "failed"),
        ("1.pbs", {"qstat": "echo 'qstat: Unknown Job Id 1.pbs' >&2; exit 153"}, "failed"),
        ("1.pbs", {"qstat": "echo 'qstat: cannot connect to server' >&2; exit 1"}, "running"),
        ("1.pbs", {"qstat": "echo 'qstat: PBS is not configured to maintain job history' >&2; exit 1"}, ""),
        ("7;site", {"squeue": 'case "$*" in *" 7") echo COMPLETED; esac', "qstat": ""}, "success"),
        ("Submitted batch job 7", {"squeue": 'case "$*" in *"jobs 7") echo PENDING; esac'}, "running"),
        ("7", {"squeue": "echo TIMEOUT"}, "failed"),
        ("7", {"squeue": "echo 'Invalid job id specified' >&2; exit 1", "sacct": "echo COMPLETED"}, "success"),
        ("7", {"squeue": "", "sacct": "echo CANCELLED by 0"}, "failed"),
        ("7", {"squeue": ""}, "failed"),
        ("7", {"squeue": "echo 'Unable to contact slurm controller' >&2; exit 1"}, "running"),
        ("7", {}, ""),
        ("None", {"squeue": ""}, ""),
    ],
)
def test_a_jobs_state(tmp_path, job, tools, expected):
    (tmp_path / "sed").symlink_to(shutil.which("sed"))
    for name, body in tools.items():
        write(tmp_path, name, f"#!/bin/sh\n{body}\n").chmod(0o755)
    command = [shutil.which("sh"), ROOT / "profiles/cluster-generic/status.sh", job]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert (done.stdout.strip(), done.returncode == 0) == (expected, bool(expected))
