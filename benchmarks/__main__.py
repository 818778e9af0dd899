import argparse
import os
import platform
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks import daemon, files, history, streaming
from benchmarks.measuring import Bench
from prevalenced._cli.logs import configure_logs

MEASURES = {
    "catch-up": streaming.catch_up,
    "one-day": history.one_day,
    "big-file": files.big_file,
    "growth": files.growth,
    "day-700": history.day_700,
    "year": history.after_a_year,
    "populations-from-store": daemon.populations_from_store,
    "populations-from-topic": daemon.populations_from_topic,
    "at-rest": daemon.at_rest,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("--only", action="append", choices=MEASURES)
parser.add_argument("--scale", type=float, default=1, help="a share of the full sizes; the targets are for 1")
parser.add_argument("--quix-python", type=Path, help="a Python that has quixstreams")
options = parser.parse_args()
configure_logs("error")

print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores, scale {options.scale:g}\n")
print("| Measure | Result | Target | Met | Behind it |\n|---|---|---|---|---|")
for name in options.only or MEASURES:
    with tempfile.TemporaryDirectory() as scratch:
        for result in MEASURES[name](Bench(Path(scratch), options.scale, options.quix_python)):
            print(result, flush=True)
