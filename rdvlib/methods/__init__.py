"""One module for each paper, and the baselines. Each has a `design` function and its law."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submodules=[
        "lagrangian",
        "lqr",
        "observer_based",
        "open_loop",
        "robust_tracking",
        "sampled_data",
        "unknown_orbit",
    ],
)
