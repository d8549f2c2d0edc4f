"""Runs all the benchmarks, or those named, and prints a Markdown table for each."""

import pkgutil
import subprocess
import sys
from importlib import import_module

import benchmarks
from benchmarks.timing import Row, peak_megabytes

NOT_BENCHMARKS = ("__main__", "problems", "timing")


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def line(row: Row) -> str:
    ratio = None if row.theirs is None else row.theirs / row.ours
    is_missed = row.target is not None and ratio is not None and ratio < row.target
    remark = "; ".join(filter(None, [f"**under the target of {row.target:.3g}**" if is_missed else "", row.remark]))
    speed = "" if ratio is None else f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    return f"| {' | '.join([row.case, duration(row.ours), row.peer, duration(row.theirs), speed, remark])} |"


def report(name: str) -> None:
    module = import_module(f"benchmarks.{name}")
    print(f"\n### {name}\n\n{module.__doc__.strip()}\n")
    print("| Case | Ours | Peer | Peer's | Times as fast | Remarks |\n" + "|---" * 6 + "|")
    for row in module.rows():
        print(line(row), flush=True)
    print(f"\nPeak memory of the process: {peak_megabytes():.0f} MB.", flush=True)


def main(names: list[str]) -> int:
    if len(names) == 1:
        report(names[0])
        return 0
    names = names or [m.name for m in pkgutil.iter_modules(benchmarks.__path__) if m.name not in NOT_BENCHMARKS]
    return max(subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in names)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
