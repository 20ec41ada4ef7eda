"""Runs a job and stores its results. Nothing here knows any economics.

A job passes through the files in this order:

1. `jobfile` applies --set to its keys, and `sweep` expands it into one job for each point.
2. Its kind turns each point into a `plan`: tasks, each a series of steps. `study` holds the plans
   of all the points, and the digest by which a store knows its job.
3. `runner` does the rest. First `destination` locks the store, and decides whether the run starts,
   resumes, updates the results (with `reuse`) or continues their chains (`lengthening`).
4. `schedule` says which steps can run next, and `computer` chooses where. `workers` runs them, on
   threads or on `dask_workers`, and a step can `farm` out pieces of itself. A cluster file
   (`backends`) becomes the arguments (`recipes`) that start a `cluster`; `slurm` submits its jobs,
   and `kubernetes` creates and deletes its pods.
5. `checkpoints` saves each finished step, and `progress` tells the user.
6. `sweep` stacks the points' results, and `store` writes them as zarr, with the `versions` of the
   software. It opens them `pinned` to the run that wrote them.

All writing goes through `folders`: a `local_folder`, or a `remote_folder` locked by a `lease`.
"""
