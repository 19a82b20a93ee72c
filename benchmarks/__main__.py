"""`make bench`: every benchmark in turn, or those named. Each rewrites its page in docs/results."""

import subprocess
import sys
from pathlib import Path

_HELPERS = {"__init__", "__main__", "chart", "gap_suite", "graphs", "harness", "programs"}

names = sys.argv[1:] or [
    path.stem
    for path in sorted(Path(__file__).parent.glob("*.py"))
    if path.stem not in _HELPERS and "record(" in path.read_text()
]
failed = [name for name in names if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode]
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
