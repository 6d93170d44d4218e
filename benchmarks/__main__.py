"""The benchmarks of docs/performance.md, one after another: `python -m benchmarks [NIGHT.edf]`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import edfio

from sleepjax.datasets.cohorts.simulator import simulate_night


def simulated_edf(path: Path) -> Path:
    night = simulate_night(0).recording
    signal = edfio.EdfSignal(night.signal[:, 0], 100, label="C4-M1", physical_dimension="uV")
    edfio.Edf([signal]).write(path)
    return path


with tempfile.TemporaryDirectory() as scratch:
    night = sys.argv[1] if sys.argv[1:] else simulated_edf(Path(scratch, "simulated.edf"))
    for name, *arguments in (
        ("train_step",),
        ("train_loop",),
        ("score_night",),
        ("predict_vs_yasa", night),
        ("input_pipeline",),
        ("prepare_scaling",),
        ("scaling",),
        ("process_scaling",),
        ("step_costs",),
    ):
        print(f"\n## {name}", flush=True)
        script = Path(__file__).with_name(f"{name}.py")
        subprocess.run([sys.executable, script, *arguments], check=True)
