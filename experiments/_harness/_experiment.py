"""One run of a script: its options, its cases and its folder of results."""

from __future__ import annotations

import argparse
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from _harness._store import CaseStore, Row, as_rows, describe_call
from _harness._table import as_csv, as_markdown, scalar_columns
from _harness._workers import run_unordered
from qspec._files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def argument_parser(description: str | None, *, device: str = "auto") -> argparse.ArgumentParser:
    """Return a parser with the options of every script, to which a script adds its own."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument_group("options of every experiment").add_argument
    add("--device", default=device, help="PennyLane device name (default: %(default)s)")
    add("--seed", type=int, default=0, help="seed of all randomness (default: %(default)s)")
    add(
        "--out",
        type=Path,
        default=Path("results", Path(sys.argv[0]).stem),
        help="folder for the table, the figure and finished cases (default: %(default)s)",
    )
    add("--jobs", type=int, default=1, help="cases to run at once; -1 for one on each core")
    add("--scheduler", metavar="ADDRESS", help="run the cases on this Dask cluster")
    add("--fresh", action="store_true", help="measure again the cases that were kept")
    return parser


def grid(**axes: Iterable[Any]) -> list[Row]:
    """Return one case for each combination of values; the last axis varies fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


@dataclass(frozen=True)
class Experiment:
    """Runs cases where the options say, and writes results into the folder `out`."""

    out: Path
    jobs: int = 1
    scheduler: str | None = None
    fresh: bool = False

    @classmethod
    def from_options(cls, options: argparse.Namespace) -> Experiment:
        """Take the options of `argument_parser`, and refuse bad ones before any work is done."""
        if options.jobs == 0:
            raise SystemExit("--jobs cannot be 0. Give a number of cases, or -1 for every core.")
        try:
            options.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SystemExit(f"--out must be a folder that can be written: {error}") from None
        return cls(options.out, options.jobs, options.scheduler, options.fresh)

    def run(
        self,
        measure: Callable[..., Any],
        cases: Iterable[Mapping[str, Any]],
        *,
        timed: bool = False,
        **settings: Any,
    ) -> list[Row]:
        """Call `measure(**case, **settings)` for each case.

        Args:
            measure: A top-level function that returns a dictionary, or a list of them. Values are
                numbers, text, None, or lists and arrays of those; arrays come back as lists.
            cases: The arguments that vary. They become the first columns of their rows.
            timed: Measure every case now, one at a time in this process, and keep none.
            **settings: The arguments that all cases share.

        Returns:
            The rows in the order of the cases, wherever and whenever each was measured.
        """
        cases = list(cases)
        calls = [{**settings, **case} for case in cases]
        if timed:
            if self.jobs != 1 or self.scheduler:
                _say("Timed cases run here, one at a time, whatever --jobs and --scheduler say.")
            results = [as_rows(measure(**call)) for call in tqdm(calls, unit="case", disable=None)]
        else:
            results = self._resume(measure, calls)
        return [{**case, **row} for case, rows in zip(cases, results, strict=True) for row in rows]

    def write_table(
        self, rows: Sequence[Row], name: str = "table", *, columns: Sequence[str] | None = None
    ) -> None:
        """Print the rows, and write them to NAME.csv in full and to NAME.md rounded.

        By default the table has every column but those that hold lists or dictionaries.
        """
        columns = columns or scalar_columns(rows)
        markdown = as_markdown(rows, columns)
        write_atomically(self.out / f"{name}.csv", as_csv(rows, columns).encode())
        write_atomically(self.out / f"{name}.md", markdown.encode())
        print(markdown, flush=True)
        _say(f"Wrote {self.out / name}.csv and .md")

    @contextmanager
    def figure(
        self, name: str = "figure", *, size: tuple[float, float] = (6.4, 4.2), dpi: int = 150
    ) -> Iterator[Figure]:
        """Yield an empty figure, `size` inches wide and high, and then save it as NAME.png."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=size, layout="constrained")
        yield figure
        path = self.out / f"{name}.png"
        figure.savefig(path, dpi=dpi)
        _say(f"Wrote {path}")

    def _resume(self, measure: Callable[..., Any], calls: list[Row]) -> list[list[Row]]:
        store = CaseStore(self.out / "cases")
        keys = [describe_call(measure, call) for call in calls]
        results = {} if self.fresh else store.load(keys)
        if results:
            _say(f"Reusing {len(results)} of {len(keys)} cases; --fresh measures them again.")
        pending = {key: call for key, call in zip(keys, calls, strict=True) if key not in results}
        finished = run_unordered(measure, pending, self.jobs, self.scheduler)
        try:
            for key, result in tqdm(finished, total=len(pending), unit="case", disable=None):
                rows = as_rows(result)
                store.save(key, rows)
                results[key] = rows
        except KeyboardInterrupt:
            _say(f"Interrupted with {len(results)} of {len(keys)} cases kept. Run again to resume.")
            raise SystemExit(130) from None
        finally:
            finished.close()
        return [results[key] for key in keys]


def _say(message: str) -> None:
    print(message, file=sys.stderr)
