"""Many runs, shared out among threads or Dask workers."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from rdvlib import _checks as check
from rdvlib._checks import Array
from rdvlib.motion.orbit import Orbit
from rdvlib.simulation.conditions import Box, Chaser, Dispersion, Disturbances
from rdvlib.simulation.kernel.layout import LANES
from rdvlib.simulation.law import Law
from rdvlib.simulation.plan import PAGE, Plan
from rdvlib.simulation.results import Campaign

MOST_RUNS = 20_000_000
# A task this long hides its overhead, and still lets Ctrl-C act at once.
_TASK_SECONDS = 0.1
_LARGEST_TASK = 4 * PAGE // LANES

Part = tuple[range, dict[str, Array], float]


def campaign(
    orbit: Orbit,
    chaser: Chaser,
    controller: Any,
    state: ArrayLike,
    duration: float,
    runs: int = 1000,
    *,
    dispersion: Dispersion | None = None,
    disturbances: Disturbances | None = None,
    model: str = "two-body",
    clip: bool = False,
    box: Box | None = None,
    seed: int = 0,
    tolerance: float = 1e-5,
    threads: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Campaign:
    """Fly a design from `rdvlib.methods` many times, dispersed about a Hill `state` (m, m/s).

    A run's result depends on the seed and its index alone, never on `runs`, `threads` or
    `client`. A run has diverged once it is a semi-major axis from the target, or not a number.
    Arguments not listed here are those of `simulate`.

    Args:
        threads: How many to use; by default, one for each core.
        client: A `dask.distributed.Client`, whose workers then fly the runs.
        progress: Show a bar on stderr once the campaign has lasted two seconds.

    >>> from rdvlib.methods import lqr
    >>> orbit, chaser, start = rdv.Orbit(7e6, 0), rdv.Chaser(100, 10), [0, -500, 0, 0, 0, 0]
    >>> controller, spread = lqr.design(orbit, chaser, start), rdv.Dispersion(position=10)
    >>> rdv.campaign(orbit, chaser, controller, start, 2000, 500, dispersion=spread).settled.all()
    np.True_
    """
    law = getattr(controller, "law", None)
    if not isinstance(law, Law):
        raise ValueError(
            "controller must be a design from rdvlib.methods; a function cannot compile"
        )
    runs = check.whole("runs", runs, 1, MOST_RUNS)
    threads = _cores() if threads is None else check.whole("threads", threads, 1, 4096)
    plan = Plan(
        orbit,
        chaser,
        law,
        check.shaped("state", state, 6),
        duration,
        model,
        clip,
        disturbances or Disturbances(),
        dispersion or Dispersion(),
        box or Box(),
        seed,
        tolerance,
        escape=1,
        lanes=LANES,
    )
    certificate = getattr(controller, "certificate", None)
    columns: dict[str, Any] = {}
    bar = tqdm(total=runs, unit="run", unit_scale=True, delay=2, leave=False, disable=not progress)
    with bar, closing(_parts(plan, certificate, -(-runs // LANES), threads, client)) as parts:
        for blocks, values, _ in parts:
            first, last = blocks.start * LANES, min(blocks.stop * LANES, runs)
            for name, column in values.items():
                if name not in columns:
                    columns[name] = np.empty((runs, *column.shape[1:]), column.dtype)
                columns[name][first:last] = column[: last - first]
            bar.update(last - first)
    return Campaign(plan, **columns)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _fly(plan: Plan, certificate: Any, blocks: range) -> Part:
    began = time.perf_counter()
    values: dict[str, Any] = plan.fly(blocks)
    values["diverged"] = values["diverged"] > 0
    starts = values["initial_state"]
    values["covered"] = certificate.covers(starts) if certificate else np.zeros(len(starts), bool)
    kept = {name: values[name] for name in Campaign.__dataclass_fields__ if name in values}
    return blocks, kept, time.perf_counter() - began


def _parts(plan: Plan, certificate: Any, blocks: int, threads: int, client: Any) -> Any:
    """Finished ranges of blocks, in any order. Only a few are ever in flight."""
    if client is None:
        executor, workers = ThreadPoolExecutor(threads), threads
    else:
        executor, workers = client.get_executor(pure=False), sum(client.nthreads().values()) or 1
    size = 1

    def tasks() -> Iterator[range]:
        first = 0
        while first < blocks:
            share = -(-(blocks - first) // workers)
            last = first + min(size - first % size, max(share, size // 4))
            yield range(first, min(last, blocks))
            first = last

    queue = tasks()
    running: set[Any] = set()
    try:
        while True:
            for task in islice(queue, workers + 1 - len(running)):
                running.add(executor.submit(_fly, plan, certificate, task))
            if not running:
                return
            done, running = wait(running, timeout=0.2, return_when=FIRST_COMPLETED)
            for future in done:
                part, _, seconds = result = future.result()
                # A power of two, so that large tasks line up with the pages of random draws.
                affordable = np.clip(len(part) * _TASK_SECONDS / seconds, 1, _LARGEST_TASK)
                size = 2 ** int(np.log2(affordable))
                yield result
    finally:
        for future in running:
            future.cancel()
            plan.cancelled[0] = 1
        executor.shutdown(wait=False)
