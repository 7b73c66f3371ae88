"""Studies whose inputs are lists and numpy numbers. Run as a script, it makes their stores."""

import numpy as np

from dsga_sim import Job, Option, Shop, benchmark, sweep


def shop(first_time=3):
    from_lists = Job("A", [[Option("x", np.int64(first_time))], (Option("y", 2),)], weight=np.int64(2))
    from_numpy = Job("B", ((Option("y", np.float64(4.5)),),), release=np.float64(1), due=np.float64(6))
    return Shop([from_lists, from_numpy])


def benchmarked(shop):
    return benchmark([shop], runs=1, iterations=1, time_limit=np.float64(5), seed=1, store="in_code_benchmark_store")


def swept():
    vary = {"processing.cv": np.linspace(0.1, 0.3, 2)}
    return sweep("plant.toml", vary, rule="SPT", replications=10, seed=1, workers=1, store="in_code_sweep_store")


if __name__ == "__main__":
    benchmarked(shop())
    swept()
