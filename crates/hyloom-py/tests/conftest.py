from pathlib import Path

import pytest

import hyloom


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def arrivals(tmp_path: Path) -> hyloom.Model:
    """`n` is Poisson with mean `6 * k * time`. Its include and its table are gone from the disk."""
    files = {
        "arrivals.ghpn": 'const k = 1; until 5; include "door.ghpn"\n'
        "measure count = n; measure miss = (n - 60)^2",
        "door.ghpn": 'table busy = "busy.csv"; place n = 0\n'
        "stochastic arrive: -> n, rate k * busy(0)",
        "busy.csv": "0,6\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    model = hyloom.load("arrivals.ghpn")
    for name in files:
        (tmp_path / name).unlink()
    return model
