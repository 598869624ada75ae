"""Decisions for many stations at once: forecasts and a shared fleet after Lin, and prices after the storage paper.

It departs from Lin in these points:

- The graph filter is the identity plus a learned symmetric matrix, and a linear path bypasses the hidden layer.
- A pair of levels is one binary choice, which makes the fleet's problem linear.
- Expected trips are not rounded, a trip that finds no car has a cost, and stations keep cars in reserve.
- The level that steers the travel time is also paid. In the paper it lengthens trips for nothing.
- A parked car earns for capacity and regulation. Its trade in energy is left to its site's planner.
"""
