"""Sets the total rate by a rolling linear programme over the next 24 hours.

It weighs energy prices, the demand charge above the peak that is already paid for, every circuit's limit, and the
cars that the site's history says are still to come. Least-laxity-first shares the total out.
"""

from policies.planner.policy import Planner

__all__ = ["Planner"]
