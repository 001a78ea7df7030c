"""Where the benchmark's files are."""

from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
MODELS = HERE / "models"
SCRATCH = ROOT / "target" / "benchmark"
