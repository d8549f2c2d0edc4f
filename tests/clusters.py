"""A real Dask cluster on this machine."""

from contextlib import contextmanager

import pytest


@contextmanager
def dask_executor():
    distributed = pytest.importorskip("distributed")
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()
