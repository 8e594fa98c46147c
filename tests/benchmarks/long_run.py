"""Proves and solves many random costs, holds each against brute force, and counts the decided ones.

python -m tests.benchmarks.long_run [--each 250] [--start 0] [--jobs 2] [--verbose]
"""

import argparse
import itertools
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import causalcheck as cc
from tests.references.margins import least_worth, with_values, wrong_claims
from tests.references.random_costs import KINDS, draw, ranges

SHARP = {2: 1e-6, 3: 1e-4}


def examine(case):
    count, random = case[1], np.random.default_rng(case[2])
    text, names = draw(*case), [f"x{i + 1}" for i in range(count)]
    spans = ranges(text)
    where = [f"{lo} <= {x}" + (f" <= {hi}" if hi else "") for x, (lo, hi) in spans.items()]
    values = {x: f"{random.uniform(lo, hi or 3):.2f}" for x, (lo, hi) in spans.items()}
    start = time.process_time()
    certificate = cc.prove(text, names, where)
    seconds = time.process_time() - start
    cc.verify(certificate)
    delta, upper = (
        bound
        if bound is None
        else float(bound.subs({x: values[x.name] for x in bound.free_symbols}))
        for bound in (certificate.delta, certificate.upper)
    )
    bracketed = None not in (delta, upper) and upper - delta <= SHARP[count]
    wrong = wrong_claims(text, count, certificate, values)
    return {
        "case": case,
        "text": text,
        "verdict": certificate.verdict,
        "loose": delta is not None and not bracketed,
        "wrong": wrong + wrong_solve(text, certificate.cost, values, random),
        "seconds": seconds,
        "bracket": (delta, upper),
    }


def wrong_solve(text, cost, values, random):
    """One node with one mode, whose successors are targets."""
    count = cost.successors
    graph, exits = cc.Graph(count + 1), random.uniform(0, 1.5, count)
    graph.add_modes([count], [range(count)], cost, {x: float(v) for x, v in values.items()})
    ours = cc.solve(graph, range(count), exits, method="value-iteration").values[count]
    theirs = least_worth(with_values(text, values), count, exits)
    # The reference is a value that some control has, so only it can miss a narrow minimum.
    agrees = theirs - 1e-6 <= ours <= theirs + 1e-9
    return [] if agrees else [f"the solve gives {ours}, and brute force {theirs}, for {exits}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=250, help="costs of each kind and size")
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--successors", nargs="+", type=int, choices=SHARP, default=list(SHARP))
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="list undecided and slow costs")
    args = parser.parse_args()
    outcomes = "causal | refuted | unknown | δ not sharp | wrong"
    print(f"| successors | kind | {outcomes} | median s | slowest s |")
    print("| --- " * 9 + "|")
    wrong = 0
    with ProcessPoolExecutor(args.jobs) as pool:
        for count, kind in itertools.product(args.successors, args.kinds):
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
