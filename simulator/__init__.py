"""Cars, chargers, the grid and drivers, in memory or served on real wires."""
