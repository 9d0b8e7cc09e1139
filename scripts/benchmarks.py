"""Speed and memory, each as a ratio of two measurements made in this run. Use an idle machine."""

import math
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import NormalDist, median
from typing import Any, NamedTuple

import duckdb
import numpy as np

import critvals
from critvals.crossing.monte_carlo import Sampler
from critvals_db import GRIDS

CRITVALS = str(Path(sys.executable).with_name("critvals"))
BARE = [sys.executable, "-c", "import numpy, click, duckdb; duckdb.connect()"]
PATHS, STEPS = 10_000, 2000


class Ratio(NamedTuple):
    what: str
    top: float
    bottom: float
    unit: str
    most: float = math.inf
    least: float = 0.0

    def __str__(self) -> str:
        value = self.top / self.bottom
        target = f">= {self.least:,g}" if self.least else f"<= {self.most:,g}"
        verdict = "met" if self.least <= value <= self.most else "MISSED"
        shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        return (
            f"| {self.what} | {self.top:.3g} / {self.bottom:.3g} {self.unit} | {shown} | "
            f"{target} | {verdict} |"
        )


def seconds(*tasks: Callable[[], object], repeats: int) -> list[float]:
    """Median times. The tasks take turns, so that a slow spell falls on all of them."""
    times: list[list[float]] = [[] for _ in tasks]
    for _ in range(repeats):
        for task, record in zip(tasks, times, strict=True):
            start = time.perf_counter()
            task()
            record.append(time.perf_counter() - start)
    return [median(record) for record in times]


def peak_bytes(task: Callable[[], object]) -> float:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def process(*arguments: object) -> Callable[[], object]:
    return partial(subprocess.run, list(map(str, arguments)), check=True, capture_output=True)


def trial(n: int) -> tuple[Any, Any, Any]:
    rng = np.random.default_rng(0)
    score, treated = rng.standard_normal(n), rng.integers(2, size=n)
    return rng.standard_normal(n) + treated * score / 2, treated, score


def plain_paths() -> tuple[Any, Any]:
    steps = np.random.default_rng(0).standard_normal((PATHS, STEPS))
    return steps.cumsum(axis=1) / math.sqrt(STEPS), np.sqrt(np.arange(1, STEPS + 1) / STEPS)


def algorithm_1(alpha: float = 0.05, step: float = 0.01) -> tuple[float, float]:
    """Vectorised as far as it goes: for each beta1 in the paper's box, the least beta0 is a quantile."""
    paths, root = plain_paths()
    slopes = np.arange(0, 0.75 * NormalDist().inv_cdf(1 - alpha / 2), step)
    pairs = [(float(np.quantile((paths - slope * root).max(axis=1), 1 - alpha)), slope) for slope in slopes]
    return min(pairs, key=lambda pair: pair[0] + 2 / 3 * pair[1])


def startup() -> Iterator[Ratio]:
    commands = (BARE, [CRITVALS, "lookup", "beta"], [CRITVALS, "band", "--example"])
    bare, lookup, example = seconds(*(process(*each) for each in commands), repeats=21)
    yield Ratio("`critvals lookup` over bare imports", lookup, bare, "s", most=1.5)
    yield Ratio("`critvals band --example` over bare imports", example, bare, "s", most=2.5)


def lookup() -> Iterator[Ratio]:
    points = np.random.default_rng(0).uniform((0.001, 0), (0.2, 0.5), (20_000, 2)).tolist()
    critvals.beta(*points[0])
    slow, fast = seconds(algorithm_1, lambda: [critvals.beta(*each) for each in points], repeats=3)
    yield Ratio(
        "Algorithm 1 over a warm look-up, interpolated in α and p_l", slow, fast / len(points), "s", least=1e5
    )


def econml() -> Iterator[Ratio]:
    from econml.validate.utils import calc_uplift

    outcome, treated, score = trial(100_000)
    robust, percentiles = 2 * (2 * treated - 1) * outcome, np.linspace(5, 95, 50)
    theirs = partial(calc_uplift, score, score, robust, percentiles, "toc", 1000)
    ours = partial(critvals.band, outcome, treated, score, curve="toc")
    slow, fast = seconds(theirs, lambda: [ours().alpha for _ in range(20)], repeats=11)
    yield Ratio("EconML over `band`, TOC, n = 100,000: time", slow, fast / 20, "s", least=250)
    yield Ratio("The same: added memory", peak_bytes(theirs) / 1e6, peak_bytes(ours) / 1e6, "MB", least=20)


def scale() -> Iterator[Ratio]:
    small, large = trial(10**6), trial(10**7)
    tasks = partial(np.argsort, small[2]), partial(critvals.band, *small), partial(critvals.band, *large)
    sort, million, ten_million = seconds(*tasks, repeats=7)
    yield Ratio("`band` over `argsort`, n = 1 million", million, sort, "s", most=8)
    yield Ratio("`band`, 10 million over 1 million rows", ten_million, million, "s", most=15)
    yield Ratio("`band`, 10 million rows: added bytes a row", peak_bytes(tasks[2]), 10**7, "", most=150)


def monte_carlo() -> Iterator[Ratio]:
    for alpha, least in ((0.05, 100), (0.001, 2000)):
        value = critvals.beta(alpha)
        Sampler(value, 1).run(np.random.default_rng(0))  # loads the compiled kernel
        start = time.process_time()
        paths, root = plain_paths()
        (paths > value.beta0 + value.beta1 * root).any(axis=1).mean()
        middle = time.process_time()
        estimate = Sampler(value, 1).run(np.random.default_rng(0), 10**6)
        plain = alpha * (1 - alpha) / PATHS * (middle - start)
        ours = estimate.std_error**2 * (time.process_time() - middle)
        yield Ratio(f"Plain paths over ours, variance × CPU time, α = {alpha}", plain, ours, "s", least=least)


def workers() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        grid, db = Path(folder, "grid.toml"), Path(folder, "table.duckdb")
        grid.write_text(GRIDS["quick"].read_text().replace("0.005", "0.0005").replace("0.001", "0.0005"))

        def build(jobs: int) -> None:
            db.unlink(missing_ok=True)
            process(CRITVALS, "table", "build", "--grid", grid, "--db", db, "--jobs", jobs)()

        one, two = seconds(partial(build, 1), partial(build, 2), repeats=1)
    yield Ratio("`table build`, one worker over two", one, two, "s", least=1.7)
    one, two = seconds(
        *(process(CRITVALS, "coverage", "all", "--reps", 5000, "--jobs", n) for n in (1, 2)), repeats=1
    )
    yield Ratio("`coverage`, one worker over two", one, two, "s", least=1.7)


def _read(folder: str, rows: int, unused: int) -> tuple[float, float]:
    """Seconds and peak resident megabytes of a process that reads three columns of a CSV file."""
    path, more = Path(folder, "trial.csv"), "".join(f", i % 997 AS x{j}" for j in range(unused))
    columns = f"round(random(), 6) AS y, i % 2 AS t, round(random(), 6) AS s{more}"
    duckdb.sql(f"SELECT {columns} FROM range({rows}) AS units(i)").write_csv(str(path))
    program = (
        "import sys, time; from critvals import read_trial; start = time.perf_counter();"
        "read_trial(sys.argv[1], 't', ['y', 's']); print(time.perf_counter() - start);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    took, kilobytes = subprocess.check_output([sys.executable, "-c", program, path]).split()
    return float(took), int(kilobytes) / 1000


def reading() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        small, large, narrow, wide = (
            _read(folder, *shape) for shape in ((10**6, 0), (10**7, 0), (10**5, 0), (10**5, 497))
        )
    yield Ratio("Reading CSV, 10 million over 1 million rows: time", large[0], small[0], "s", most=12)
    yield Ratio("The same: peak memory", large[1], small[1], "MB", most=12)
    yield Ratio("Reading 3 of 500 columns over 3 of 3, 100,000 rows: time", wide[0], narrow[0], "s", most=167)
    yield Ratio("The same: peak memory", wide[1], narrow[1], "MB", most=2)


BENCHMARKS = {each.__name__: each for each in (startup, lookup, econml, scale, monte_carlo, workers, reading)}

if __name__ == "__main__":
    if set(sys.argv[1:]) - BENCHMARKS.keys():
        sys.exit(f"choose from {', '.join(BENCHMARKS)}")
    print("| What | Measured | Ratio | Target | Result |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or BENCHMARKS:
        for ratio in BENCHMARKS[name]():
            print(ratio, flush=True)
