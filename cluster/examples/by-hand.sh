#!/bin/sh
# A scheduler, workers and a run, each by its own command: by-hand.sh STUDY OUT [WORKERS]
# For several machines, set HOST to this one's address on a private network, and repeat the
# `dask worker` command on the others with their own. OUT must be shared, or an s3:// URL.
set -eu
host="${HOST:-127.0.0.1}"
scheduler="tcp://$host:${PORT:-8786}"

dask scheduler --host "$host" --port "${PORT:-8786}" --no-dashboard --dashboard-address "$host:0" &
scheduler_pid=$!
dask worker "$scheduler" --host "$host" --nworkers "${3:-2}" --nthreads 1 \
    --no-dashboard --dashboard-address "$host:0" &
workers_pid=$!
trap 'kill $workers_pid; wait $workers_pid || true; kill $scheduler_pid; wait' EXIT

gridtoll run "$1" --out "$2" --scheduler "$scheduler"
