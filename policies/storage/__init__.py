"""Prices and purchases for the next 24 hours, after "the storage paper": dynamic pricing and energy management for a
charging service provider with several stations, one store and renewable generation.

It maximises the paper's utility: profit and drivers' satisfaction, less a penalty on uneven purchases and the cost of
storage. It departs from the paper in these points:

- What follows a period depends on the stored energy. Treating it as a constant would give the greedy method.
- The store has losses, a power limit, wear, and a value for what is left. Surplus may be fed in or curtailed.
- The demand model takes out each hour's usual level, stays bounded while prices stand still, and is kept concave.
"""
