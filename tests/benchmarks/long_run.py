"""Proves many random costs, holds each claim against brute force, and counts the decided ones.

python -m tests.benchmarks.long_run [--each 200] [--start 0] [--jobs 2] [--verbose]
"""

import argparse
import itertools
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import causalcheck as cc
from tests.references.margins import wrong_claims
from tests.references.random_costs import KINDS, draw

SHARP = {2: 1e-6, 3: 1e-4}


def examine(case):
    count = case[1]
    text, start = draw(*case), time.process_time()
    certificate = cc.prove(text, [f"x{i + 1}" for i in range(count)])
    seconds = time.process_time() - start
    cc.verify(certificate)
    delta, upper = certificate.delta_float, certificate.upper_float
    bracketed = None not in (delta, upper) and upper - delta <= SHARP[count]
    return {
        "case": case,
        "text": text,
        "verdict": certificate.verdict,
        "loose": delta is not None and not bracketed,
        "wrong": wrong_claims(text, count, certificate),
        "seconds": seconds,
        "bracket": (delta, upper),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=200, help="costs of each kind and size")
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="list undecided and slow costs")
    args = parser.parse_args()
    outcomes = "causal | refuted | unknown | δ not sharp | wrong"
    print(f"| successors | kind | {outcomes} | median s | slowest s |")
    print("| --- " * 9 + "|")
    wrong = 0
    with ProcessPoolExecutor(args.jobs) as pool:
        for count, kind in itertools.product(SHARP, KINDS):
            cases = [(kind, count, seed) for seed in range(args.start, args.start + args.each)]
            results = list(pool.map(examine, cases))
            verdicts, times = ([r[key] for r in results] for key in ("verdict", "seconds"))
            refuted, unknown = verdicts.count("not-causal"), verdicts.count("unknown")
            loose, faults = (sum(bool(r[key]) for r in results) for key in ("loose", "wrong"))
            wrong += faults
            row = (count, kind, len(cases) - refuted - unknown, refuted, unknown, loose, faults)
            print(
                "|",
                " | ".join(map(str, row)),
                f"| {statistics.median(times):.2f} | {max(times):.1f} |",
                flush=True,
            )
            for r in results:
                notable = r["loose"] or r["verdict"] == "unknown" or r["seconds"] > 4
                if r["wrong"] or (args.verbose and notable):
                    print(*r.values(), file=sys.stderr, flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
