"""What every experiment shares: its options, a resumable parallel sweep, a table and a figure.

A script in this folder, run as `python experiments/NAME.py`:

    from _datasets import PAPER_EXAMPLES
    from _harness import Experiment, argument_parser, grid

    def measure(example, n_neighbors, device, seed):
        points, truth = PAPER_EXAMPLES[example]()
        ...
        return {"ari": ari}  # or a list of such rows

    def main():
        parser = argument_parser(__doc__, device="lightning.qubit")
        parser.add_argument("--neighbors", type=int, nargs="+", default=[6, 8])
        options = parser.parse_args()
        experiment = Experiment.from_options(options)

        cases = grid(example=PAPER_EXAMPLES, n_neighbors=options.neighbors)
        rows = experiment.run(measure, cases, device=options.device, seed=options.seed)
        experiment.write_table(rows)  # table.csv, table.md and standard output

        with experiment.figure() as figure:  # figure.png
            figure.subplots().plot([row["ari"] for row in rows])

    if __name__ == "__main__":
        main()

A finished case is kept under `--out` and reused while its arguments and the code stay the same.
So `measure` must get all that it depends on as arguments, and as plain data: pass the name of a
device or a data set, and build the object inside. It may run on another machine, so it returns
its results and writes no files.

Benchmarks pass `timed=True` to `run`. All their cases are then measured afresh, one at a time, so
that both sides of a comparison come from one run.
"""

from _harness._experiment import Experiment, argument_parser, grid

__all__ = ["Experiment", "argument_parser", "grid"]
