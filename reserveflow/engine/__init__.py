"""Jobs, sweeps, clusters, checkpoints and stores. Nothing here knows any economics."""
