import importlib
import os
import sys

NAMES = ("waits", "stepped", "smooth", "engines", "inertia", "orders", "campaign", "design", "recordings", "verdict")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"unknown benchmark {min(unknown)}; choose from {', '.join(NAMES)}")
missed = 0
for name in sys.argv[1:] or NAMES:
    print(f"\n{name}")
    for figure in importlib.import_module(f"benchmarks.{name}").figures():
        print(f"  {figure}", flush=True)
        missed += not figure.met
sys.exit(f"\n{missed} targets missed" if missed else 0)
