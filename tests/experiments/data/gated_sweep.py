"""A sweep for the harness's tests. One case can be held up, so that it is caught half done."""

import os
import time
from pathlib import Path

import numpy as np

from _harness import Experiment, argument_parser, grid

HELD_CASE = (3, 1)


def measure(side, seed, gate):
    if gate and (side, seed) == HELD_CASE and (gate / "closed").exists():
        (gate / "closed").rename(gate / f"holding-{os.getpid()}")
        time.sleep(300)
    # This uses a module of the experiments folder, which a worker has to be sent.
    cells = grid(row=range(side), column=range(side))
    return {"mean": np.random.default_rng(seed).random(len(cells)).mean()}


if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("--gate", type=Path)
    options = parser.parse_args()
    experiment = Experiment.from_options(options)
    cases = grid(side=[2, 3], seed=range(3))
    experiment.write_table(experiment.run(measure, cases, gate=options.gate))
