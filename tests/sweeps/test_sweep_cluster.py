"""Dask schedulers of our own, on the loopback interface, that let the sweep down."""

import pytest
from sweep_methods import SMALL

import mecopt
from mecopt.sweeps import cluster


@pytest.fixture
def empty(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "_POLL_S", 0.05)
    how = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=0, processes=False, **how) as scheduler:
        yield scheduler


def test_a_scheduler_without_workers_is_reported(monkeypatch, empty):
    monkeypatch.setattr(cluster, "PATIENCE_S", 2)
    with (
        pytest.warns(mecopt.InputWarning, match="has no workers, so waiting"),
        pytest.raises(mecopt.SolverError, match="dask worker tcp://"),
    ):
        mecopt.sweep(SMALL, methods="cm", trials=1, scheduler=empty.scheduler_address)


def test_a_scheduler_that_dies_is_reported(monkeypatch, empty):
    wait = cluster._next
    monkeypatch.setattr(cluster, "_next", lambda *given: (empty.close(), wait(*given))[1])
    with pytest.raises(mecopt.SolverError, match="has stopped answering"):
        mecopt.sweep(SMALL, methods="cm", trials=1, scheduler=empty.scheduler_address)
