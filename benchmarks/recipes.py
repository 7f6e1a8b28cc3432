"""Train the paper's network by its recipe and by ours, for the same time, and count iterations on unseen systems."""

import argparse
import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from ..solver import solve
from ..solver.model import load_model
from ..training.loop import Stage, fit
from ..training.models import Network
from ..training.recipe import RITZ_STAGES, STAGES, Episodes
from ..training.sources import Systems
from . import report
from .scenes import CUBES, samples

_TRIAL_EPISODES = 2


def _fit(model: Network, episodes: Episodes, stages: list[Stage]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return fit(model, episodes, stages, 0, Path(folder, "checkpoint"), "")


def _trained(loss: str, stages: list[Stage], seconds: float) -> tuple[Network, float]:
    """Each stage gets an equal share of the time, by a trial of how long its episodes take."""
    episodes, model, fitted = Episodes(Systems(0, 0), loss, "cpu"), Network(), []
    for stage in stages:
        trial = _fit(Network(), episodes, [dataclasses.replace(stage, episodes=_TRIAL_EPISODES)])
        fitted.append(
            dataclasses.replace(stage, episodes=max(round(seconds / len(stages) / trial * _TRIAL_EPISODES), 1))
        )
    return model, _fit(model, episodes, fitted)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=180, help="of training, for each recipe")
    parser.add_argument("--size", type=int, default=128, help="of the unseen systems")
    parser.add_argument("--output", type=Path, default=Path("build/benchmark"), metavar="DIR")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    systems = [sample.load() for case in CUBES for sample in samples(case, options.size, options.output)]

    ours = [stage for stage in STAGES["network"] if stage.size <= RITZ_STAGES[-1].size]
    ours[-1] = dataclasses.replace(ours[-1], rates=(ours[-1].rates[0], RITZ_STAGES[-1].rates[1]))
    models = {
        "untrained": (Network(), 0.0),
        "ritz": _trained("ritz", RITZ_STAGES, options.seconds),
        "unrolled": _trained("unrolled", ours, options.seconds),
    }
    table = {}
    for name, (model, seconds) in models.items():
        path = options.output / f"{name}.npz"
        dataclasses.replace(load_model(), **model.export()).save(path)  # type: ignore[arg-type]
        results = [solve(*system, preconditioner="network", model=path) for system in systems]
        iterations, rescued = np.mean([(result.iterations, result.rescued) for result in results], axis=0)
        table[name] = {"seconds of training": seconds, "mean iterations": iterations, "share rescued": rescued}
    print(report.study("Recipes at equal time", table))


if __name__ == "__main__":
    main()
