"""`make sweep`: how each LMI design ends, over 500 seeded missions."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tqdm import tqdm

import rdvlib as rdv

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from missions import mission

MISSIONS = 500
OUTCOMES = ("certified", "proved infeasible", "no certificate found")


def outcome(method: str, seed: int) -> tuple[str, float]:
    """Any other exception ends the sweep, since none may get through."""
    try:
        controller = getattr(rdv.methods, method).design(*mission(seed))
    except rdv.InfeasibleError as refusal:
        return OUTCOMES[1 if refusal.proved else 2], 0.0
    return OUTCOMES[0], controller.certificate.solution.gap


if __name__ == "__main__":
    rows = []
    with ProcessPoolExecutor() as pool:
        for method in sys.argv[1:] or ("robust_tracking", "observer_based", "sampled_data"):
            ends = list(tqdm(pool.map(partial(outcome, method), range(MISSIONS)), method, MISSIONS))
            counts = Counter(end for end, _ in ends)
            rows.append([method, *(counts[end] for end in OUTCOMES), 100 * max(g for _, g in ends)])
    print(rdv.Table(["Design", *OUTCOMES, "largest gap to the dual bound (%)"], rows, 2))
