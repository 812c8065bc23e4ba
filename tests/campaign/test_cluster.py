import os
import socket
import subprocess
import sys

import pytest

from chiphost import FaultError, Plan, run_campaign
from tests.campaign.tallies import tallies

distributed = pytest.importorskip("distributed")

WORKER = """
import asyncio, sys, distributed
async def work():
    async with distributed.Worker(sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False,
                                  dashboard_address="127.0.0.1:0") as worker:
        await worker.finished()
asyncio.run(work())
"""


def test_a_cluster_that_loses_a_worker_gives_the_same_counts():
    plan = Plan(ebn0="4,6", die_seed="1,2", min_frame_errors=400)
    expected = tallies(run_campaign(plan))
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=0, scheduler_port=0, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        address = cluster.scheduler_address
        command = [sys.executable, "-c", WORKER, address]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]

        def kill_a_busy_worker(progress):
            if progress.number == 2 and all(each.poll() is None for each in workers):
                for busy in [name for name, tasks in client.processing().items() if tasks][:1]:
                    (victim,) = (each for each in workers if each.pid == process_ids[busy])
                    victim.kill()
                    victim.wait()

        try:
            client.wait_for_workers(2, timeout=120)
            process_ids = client.run(os.getpid)
            found = run_campaign(plan.replace(scheduler=address), on_progress=kill_a_busy_worker)
            assert sum(each.poll() is None for each in workers) == 1
            decoder = Plan(decoder="min-sum", ebn0=4)
            on_cluster = run_campaign(decoder.replace(scheduler=address))
        finally:
            for each in workers:
                each.kill()
                each.wait()
    assert tallies(found) == expected
    assert tallies(on_cluster) == tallies(run_campaign(decoder))


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(FaultError, match="no Dask scheduler answers"):
            run_campaign(Plan(scheduler=address, out=tmp_path / "a.sqlite"))
    assert not (tmp_path / "a.sqlite").exists()
