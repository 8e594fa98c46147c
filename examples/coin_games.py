"""The paper's two coin games, and the second of them with dice.

Before each toss the player chooses the coin's chance p of heads, and pays C(p) for it. The first
game ends after so many heads in a row, and the second after a run of heads or a run of tails.

    python examples/coin_games.py [HEADS [TAILS [FACES]]]
"""

import sys
from collections.abc import Sequence

import causalcheck as cc

PAPER_COSTS = ("3 + 2*p - p^4 - (1-p)^2", "sqrt(p^2 + (1-p)^2)", "4 + (p - 0.5)^3")


def first_game(cost: cc.Cost | str, heads: int = 3) -> cc.Graph:
    """Node i has i heads in a row, and node `heads` is the target. Node 0 can lead to itself."""
    graph = cc.Graph(heads + 1)
    graph.add_modes(range(heads), [(i + 1, 0) for i in range(heads)], cost)
    return graph


def second_game(cost: cc.Cost | str, runs: Sequence[int] = (4, 3)) -> cc.Graph:
    """From "start" to "end", which comes when face j has shown runs[j] times in a row."""

    def state(face: int, length: int) -> str:
        return "end" if length == runs[face] else f"{length} of face {face + 1}"

    faces = range(len(runs))
    tosses = {"start": [state(j, 1) for j in faces]}
    for face in faces:
        for length in range(1, runs[face]):
            tosses[state(face, length)] = [state(j, length + 1 if j == face else 1) for j in faces]
    graph = cc.Graph([*tosses, "end"])
    graph.add_modes(list(tosses), list(tosses.values()), cost)
    return graph


def main(heads: int = 4, tails: int = 3, faces: int = 6) -> None:
    def show(title: str, solution: cc.Solution) -> None:
        print(f"{title}: U = {solution.values[0]:.9g} by {solution.method}")

    cheap_when_fair = "1/10 + 2*(p - 1/2)^2"
    show(f"first game, {cheap_when_fair}", cc.solve(first_game(cheap_when_fair, heads), [heads]))
    for cost in (*PAPER_COSTS, "p^2 + (1-p)^2"):
        show(f"second game, {cost}", cc.solve(second_game(cost, (heads, tails)), ["end"]))
    norm = f"sqrt({' + '.join(f'x{j + 1}^2' for j in range(faces))})"
    show(f"dice of {faces} faces", cc.solve(second_game(norm, [tails] * faces), ["end"]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
