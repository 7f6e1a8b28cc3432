"""Check the fluid against exact answers and experiment. Exits with 1 if it is further off than it may be."""

import argparse
import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from matplotlib.figure import Figure

from . import experiments
from .experiments import Curves
from .report import markdown

_SIZES = [16, 32, 64, 128]


def _draw(
    axes: Any, curves: Curves, title: str, labels: tuple[str, str], reference: str, is_data: bool = False
) -> None:
    axes.plot(curves.along, curves.expected, "ko" if is_data else "k--", markersize=4, label=reference)
    axes.plot(
        curves.along, curves.measured, "-" if is_data or len(curves.along) > 40 else "o", markersize=4, label="Tailrace"
    )
    axes.set(title=title, xlabel=labels[0], ylabel=labels[1])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("build/validation"), help="(default: %(default)s)")
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    bpy.utils.expose_bundled_modules()

    pressure, stillness = experiments.still_water(48, 240)
    fall, volume = experiments.free_fall(64), experiments.sloshing(64, 240)
    errors = {whole: [experiments.pressure_error(n, whole) for n in _SIZES] for whole in (False, True)}
    orders = {whole: -np.polyfit(np.log(_SIZES), np.log(found), 1)[0] for whole, found in errors.items()}
    front, height = experiments.dam_break(32)
    jet, discharge = experiments.draining_tank(48, 96)

    figure = Figure(figsize=(15, 7), layout="constrained")
    plots = figure.subplots(2, 4).ravel()
    _draw(plots[0], pressure, "Hydrostatic pressure", ("depth (m)", "Pa"), "exact")
    _draw(plots[1], stillness, "Still water", ("time (s)", "top speed (m/s)"), "1 mm/s")
    plots[1].set_yscale("log")
    _draw(plots[2], fall, "Free fall", ("time (s)", "drop (m)"), "exact")
    for whole, name in ((False, "Sub-Cell"), (True, "Whole Cells")):
        plots[3].loglog(_SIZES, errors[whole], "o-", base=2, label=f"{name}: order {orders[whole]:.2f}")
    plots[3].set(title="Manufactured pressure", xlabel="resolution", ylabel="RMS error")
    _draw(plots[4], front, "Dam break: front", ("t √(2g/a)", "distance / a"), "Martin and Moyce", True)
    _draw(plots[5], height, "Dam break: height", ("t √(g/a)", "height / 2a"), "Martin and Moyce", True)
    _draw(plots[6], jet, "Draining tank", ("depth under the surface (m)", "jet speed (m/s)"), "Torricelli")
    _draw(plots[7], volume, "Volume of a sloshing tank", ("time (s)", "m³ inside the surface"), "at the start")
    plots[7].set_ylim(volume.expected[0] * np.array([0.97, 1.03]))
    for axes in plots:
        axes.grid(alpha=0.3)
        axes.legend(fontsize=9)
    figure.savefig(folder / "validation.png", dpi=80)

    checks = [
        ("Hydrostatic pressure: largest error, %", 100 * pressure.error, 0, 0.1),
        ("Still water: top speed in 10 s, mm/s", 1000 * stillness.measured.max(), 0, 1),
        ("Free fall: largest error, %", 100 * fall.error, 0, 0.1),
        ("Manufactured pressure: order", orders[False], 1.8, 2.3),
        ("Dam break front: largest error, %", 100 * front.error, 0, 10),
        ("Dam break height, down to a sixth of the start: largest error, %", 100 * height.first(-2).error, 0, 10),
        (
            "Dam break height, all points: largest error, % of the start",
            100 * abs(height.measured - height.expected).max(),
            0,
            10,
        ),
        ("Jet speed: largest error, %", 100 * jet.error, 0, 10),
        ("The same, with a CFL number of 1", 100 * experiments.draining_tank(48, 12, 1)[0].error, 0, 10),
        ("Discharge coefficient", discharge, 0.55, 0.75),
        ("Volume: largest error in 10 s, %", 100 * volume.error, 0, 2),
    ]
    met = [low <= value <= high for _, value, low, high in checks]
    rows = (
        [name, f"{value:.2g}", f"{low} to {high}", "yes" if ok else "**no**"]
        for (name, value, low, high), ok in zip(checks, met, strict=True)
    )
    table = markdown("Results", ["Measure", "Result", "Allowed", "Met"], rows)
    (folder / "results.md").write_text(table, encoding="utf-8")
    print(table)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
