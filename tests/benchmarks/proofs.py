"""Times proving and checking the costs of costs.json and literature.json, each proven once."""

import json
import statistics
import time
from pathlib import Path

import causalcheck as cc

FOLDER = Path(__file__).parents[1] / "proofs"


def timed(function, *args):
    start = time.perf_counter()
    return function(*args), time.perf_counter() - start


def main():
    cc.prove("a + p^2 + erf(p)", where="a > 1")  # Loads the libraries.
    print("| costs | work | median (s) | slowest (s) |\n| --- | --- | --- | --- |")
    for name in ("costs.json", "literature.json"):
        proving, checking = [], []
        for entry in json.loads((FOLDER / name).read_text()):
            given = entry["cost"], entry["vars"], entry.get("where", ())
            certificate, seconds = timed(cc.prove, *given)
            assert certificate.verdict != "unknown", entry["name"]
            if name == "costs.json":  # The other file lists margins, not verdicts.
                assert certificate.verdict == entry["verdict"], entry["name"]
            proving.append(seconds)
            checking.append(timed(cc.verify, certificate)[1])
        for work, times in (("prove", proving), ("verify", checking)):
            print(f"| `{name}` | {work} | {statistics.median(times):.3f} | {max(times):.2f} |")


if __name__ == "__main__":
    main()
