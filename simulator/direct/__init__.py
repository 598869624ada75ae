"""The controller's core between simulated devices, with no wires: fast enough for thousands of days."""
