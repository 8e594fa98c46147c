"""Times proving and checking the costs of costs.json, each from a cold start of its own proof."""

import json
import statistics
import time
from pathlib import Path

import causalcheck as cc

CORPUS = Path(__file__).parents[1] / "proofs" / "costs.json"


def timed(function, *args):
    start = time.perf_counter()
    return function(*args), time.perf_counter() - start


def main():
    cc.prove("1 + p^2")  # Loads the libraries.
    proving, checking = [], []
    for entry in json.loads(CORPUS.read_text()):
        certificate, seconds = timed(cc.prove, entry["cost"], entry["vars"])
        assert certificate.verdict == entry["verdict"], entry["name"]
        proving.append(seconds)
        checking.append(timed(cc.verify, certificate)[1])
    print("| | median (s) | slowest (s) |\n| --- | --- | --- |")
    for name, times in (("prove", proving), ("verify", checking)):
        print(f"| {name} | {statistics.median(times):.3f} | {max(times):.2f} |")


if __name__ == "__main__":
    main()
