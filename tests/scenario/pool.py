"""Plays scenarios side by side, each process with a cluster of its own."""

import contextlib
import multiprocessing
import os
import signal
import sys
from concurrent.futures import ProcessPoolExecutor

from .run import Run
from .stage import Cluster

own_cluster = None


def take_cluster(clusters, places):
    global own_cluster
    own_cluster = clusters[places.get()]


def play_one(scenario):
    run = Run(scenario, own_cluster)
    return run.play(), run.replies


def play(binary, scenarios, has_pooler=False):
    """Yields each scenario in turn, with why it failed or None, and the replies that it got."""
    # Scenarios wait much of the time, so each core takes two. A few are not worth a cluster each.
    count = min(2 * len(os.sched_getaffinity(0)), (len(scenarios) + 7) // 8)
    if count == 0:
        return
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))
    with contextlib.ExitStack() as stack:
        clusters, places = [], multiprocessing.SimpleQueue()
        for place in range(count):
            clusters.append(stack.enter_context(Cluster(binary.resolve(), has_pooler)))
            places.put(place)
            if has_pooler:
                stack.enter_context(clusters[-1].pooler())
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), take_cluster,
                                   (clusters, places))
        stack.callback(pool.shutdown, cancel_futures=True)
        for scenario, (fault, replies) in zip(scenarios, pool.map(play_one, scenarios)):
            yield scenario, fault, replies
