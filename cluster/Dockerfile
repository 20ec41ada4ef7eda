# An image for workers and schedulers. In the root of the clone, with the client's Python and packages:
#
#   pip freeze --exclude reserveflow --exclude-editable > cluster/constraints.txt
#   docker build --build-arg PYTHON=3.11 -f cluster/Dockerfile -t reserveflow:0.5.0 .
ARG PYTHON=3.11
FROM python:${PYTHON}-slim

COPY pyproject.toml README.md LICENSE cluster/constraints.tx[t] /source/
COPY reserveflow /source/reserveflow
RUN touch /source/constraints.txt \
    && pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && useradd --create-home --uid 1000 worker

USER 1000
ENV NUMBA_CACHE_DIR=/tmp/kernels OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 RAYON_NUM_THREADS=1
# Give the scheduler's address in DASK_SCHEDULER_ADDRESS.
CMD ["dask", "worker", "--nthreads", "1"]
