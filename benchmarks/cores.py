"""What a second core gains, on Japan's default backtests."""

import os

from benchmarks.measure import DATA, scratch_home, suikei

if __name__ == "__main__":
    with scratch_home():
        suikei("import", DATA / "japan")
        for subject in ("nowcast", "mortality"):
            times = []
            for workers in ("1", "2"):
                os.environ["SUIKEI_WORKERS"] = workers
                times.append(suikei("backtest", subject, "--area", "JPN").seconds)
            print(f"| `backtest {subject}` | {times[0]:.0f} s | {times[1]:.0f} s |", flush=True)
