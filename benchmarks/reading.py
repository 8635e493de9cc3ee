"""Time and memory of reading a table, for a file like the ECB's exchange rates and one ten times its size.

Run it with `python benchmarks/reading.py`. Add `--wide` for a table of a million columns as well.
"""

import argparse
import tempfile
import time
import tracemalloc
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from mpf_actors.tables import read_series

DAYS, CURRENCIES = 7142, 41


def write_table(path: Path, rows: int, columns: int) -> Path:
    """A table with the exchange rates' quirks: newest row first, N/A, and a comma at the end of each line."""
    random = np.random.default_rng(1)
    with path.open("w") as file:
        file.write(f"Date,{','.join(f's{column}' for column in range(columns))},\n")
        for row in range(rows):
            rates = random.lognormal(size=columns).tolist()
            cells = ",".join("N/A" if rate < 0.5 else f"{rate:.4f}" for rate in rates)
            file.write(f"{date(2026, 1, 1) - timedelta(days=row)},{cells},\n")
    return path


def measure(path: Path, repeats: int) -> tuple[float, float]:
    """The least processor time in seconds, and the peak of allocated memory in MB."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        read_series(path)
        seconds.append(time.process_time() - start)
    tracemalloc.start()  # apart from the timing, which it would slow
    read_series(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wide", action="store_true", help="also read 20 rows of a million columns")
    shapes = [(DAYS, CURRENCIES, 3), (10 * DAYS, CURRENCIES, 3)]
    if parser.parse_args().wide:
        shapes.append((20, 1_000_000, 1))

    print(f"{'rows':>7} {'columns':>8} {'file MB':>8} {'seconds':>8} {'peak MB':>8}")
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for rows, columns, repeats in shapes:
            path = write_table(Path(folder) / "rates.csv", rows, columns)
            seconds, peak = measure(path, repeats)
            results.append((seconds, peak))
            print(f"{rows:7} {columns:8} {path.stat().st_size / 1e6:8.1f} {seconds:8.2f} {peak:8.1f}")
    time_ratio, memory_ratio = np.divide(results[1], results[0])
    print(f"Ten times the rows take {time_ratio:.1f} times the time and {memory_ratio:.1f} times the memory.")


if __name__ == "__main__":
    main()
