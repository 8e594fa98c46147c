"""`python -m tests.benchmarks.fuzz TARGET [libFuzzer's options]` fuzzes a reader with atheris.

TARGET is `text` for the cost parser, `cost` for the validation of costs that parse, or
`certificate` for the checker. An input that raises an error of another kind than the reader
promises, or that is slow, is printed, and the run goes on.
For example: `python -m tests.benchmarks.fuzz text -max_total_time=300 -timeout=30`.
"""

import json
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["causalcheck"]):
    import causalcheck.checker.certificates as certificates
    from causalcheck.costs.cost import Cost
    from causalcheck.errors import InputError, VerificationError

TESTS = Path(__file__).parents[1]
SLOW_SECONDS = 5
SAMPLES = [path.read_text() for path in sorted((TESTS / "checker" / "samples").glob("*.json"))]
COSTS = [entry["cost"] for entry in json.loads((TESTS / "proofs" / "costs.json").read_text())]
LEAVES = ["p", "p", "x1", "a", "pi", "0", "1", "2", "-1", "1/2", "1000", "10**300", "10**-400"]
SHAPES = [
    *(f"(@{operator}@)" for operator in ("+", "+", "-", "*", "*", "/", "**")),
    *(f"{name}(@)" for name in ("sqrt", "exp", "log", "sin", "cos", "Abs", "asin", "acosh")),
    *(f"{name}(@)" for name in ("atanh", "cosh", "atan")),
    *(f"{name}(@, @)" for name in ("Max", "Min", "atan2")),
    "Piecewise((@, @ < @), (@, True))",
]
JUNK = [None, True, False, 0, 1, -1, 2**70, 0.5, float("nan"), "", "\ud800", [], {}, [[]], [None]]
seen = set()


def attempt(read, given, allowed):
    start, fault = time.process_time(), None
    try:
        read(given)
    except allowed:
        pass
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        fault = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
    if fault is None and (seconds := time.process_time() - start) > SLOW_SECONDS:
        fault = f"{seconds:.2f} seconds"
    if fault and fault not in seen:
        seen.add(fault)
        print(f"FOUND {fault}: {given!a}", flush=True)


def grown(source, depth=4):
    """An expression that parses, which random bytes seldom are."""
    if not depth or source.ConsumeIntInRange(0, 3) == 0:
        return source.PickValueInList(LEAVES)
    first, *rest = source.PickValueInList(SHAPES).split("@")
    return first + "".join(grown(source, depth - 1) + piece for piece in rest)


def fuzz_text(data):
    text, _, where = data.decode(errors="replace").partition(";")
    # A parameter with no condition puts off the slow search for validity.
    attempt(read_cost, (f"free+{text}", where or ()), InputError)


def fuzz_cost(data):
    source = atheris.FuzzedDataProvider(data)
    attempt(read_cost, (f"p + {grown(source)}", f"a > {grown(source, 2)}"), InputError)


def read_cost(pair):
    return Cost(pair[0], where=pair[1])


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def fuzz_certificate(data):
    allowed = (InputError, VerificationError)
    if data[:1] == b"{":
        return attempt(certificates.verify, data, allowed)
    source = atheris.FuzzedDataProvider(data)
    document = json.loads(source.PickValueInList(SAMPLES))
    for _ in range(source.ConsumeIntInRange(1, 3)):
        found = list(places(document))
        (holder, key), (other, name) = (source.PickValueInList(found) for _ in range(2))
        choice = source.ConsumeIntInRange(0, 4)
        if choice == 0:
            del holder[key]
        elif choice == 1:
            holder[key] = json.loads(json.dumps(source.PickValueInList(JUNK)))
        elif choice == 2:
            holder[key] = json.loads(json.dumps(other[name]))
        else:
            holder[key] = grown(source) + (" > 0" if choice == 3 and key == 0 else "")
    return attempt(certificates.verify, json.dumps(document), allowed)


def main():
    targets = {
        "text": (fuzz_text, [*COSTS, "√(ξ₁² + 2ξ₁ξ₂) − |a|·½;0 < a ≤ 1e3, ~(b > 2) & True"]),
        "cost": (fuzz_cost, []),
        "certificate": (fuzz_certificate, SAMPLES),
    }
    if len(sys.argv) < 2 or sys.argv[1] not in targets:
        sys.exit(__doc__)
    function, seeds = targets[sys.argv[1]]
    warnings.simplefilter("error", RuntimeWarning)
    corpus = Path(tempfile.mkdtemp(prefix="causalcheck-fuzz-"))
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_text(seed, encoding="utf-8")
    (corpus / "bytes").write_bytes(bytes(range(255, 127, -1)))
    atheris.Setup(
        [sys.argv[0], f"-artifact_prefix={corpus}/", *sys.argv[2:], str(corpus)], function
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
