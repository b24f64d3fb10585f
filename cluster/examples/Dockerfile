# One image for the client, the scheduler and the workers. From the top of the checkout:
#   docker build -f cluster/examples/Dockerfile -t gridtoll .
#   docker run --rm -v "$PWD:/study" gridtoll gridtoll run study.toml
#   docker run --rm -v /shared:/shared gridtoll dask worker tcp://SCHEDULER:8786 --nthreads 1
FROM python:3.11-slim
COPY pyproject.toml README.md /source/
COPY gridtoll /source/gridtoll
COPY kernels /source/kernels
COPY scenarios /source/scenarios
COPY pipeline /source/pipeline
COPY cluster /source/cluster
RUN pip install --no-cache-dir "/source[s3]" && rm -r /source
# Fills the kernel cache, which serves hosts with the same kind of processor.
RUN gridtoll demo --set periods.count=48 --quiet --out /tmp/demo && rm -r /tmp/demo
WORKDIR /study
CMD ["gridtoll", "--help"]
