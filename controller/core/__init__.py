"""The step from snapshot to commands. It does no I/O and takes the time as an argument."""
