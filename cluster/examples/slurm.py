"""Run a gridtoll command on SLURM: python slurm.py sweep study.toml --out /shared/results

Needs `pip install dask-jobqueue`, and this environment on the nodes. Edit the values to suit.
"""

import subprocess
import sys

from dask_jobqueue import SLURMCluster

CORES = 16

if __name__ == "__main__":
    with SLURMCluster(
        cores=CORES,  # of one job
        processes=CORES,
        memory=f"{2 * CORES}GB",  # `gridtoll check` says what a worker needs
        walltime="01:00:00",
        interface="ib0",  # the private network
        # Retire before the walltime, as a kill would count against the running block.
        worker_extra_args=["--lifetime", "55m", "--lifetime-stagger", "4m"],
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        # With a minimum, there is a worker for gridtoll to check before it submits anything.
        cluster.adapt(minimum_jobs=1, maximum_jobs=6)
        command = ["gridtoll", *sys.argv[1:], "--scheduler", cluster.scheduler_address]
        sys.exit(subprocess.run(command, check=False).returncode)
