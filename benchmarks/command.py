"""The time and peak memory of the real command, for the other benchmarks. It needs Linux."""

import subprocess
import sys
import time

# A child's peak memory starts at its parent's, so a small process must stand between them.
_PEAK_KB = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def run_beamtree(*arguments: str) -> tuple[float, float]:
    """Return the command's seconds, and the peak memory of its largest process in MB."""
    command = [sys.executable, "-c", _PEAK_KB, sys.executable, "-m", "beamtree", *arguments]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - start, int(done.stdout) / 1024
