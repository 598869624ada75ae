"""Hourly prices for a site with a queue, after Fang, Lu, Hong, Liu and Chang (doi 10.1109/TITS.2020.2983385).

As in the paper, the state is the hour and the last hour's utilisation, and the action is a price within 20% of the
base. It departs from the paper in these points:

- An action is an offset from the base price, not from the last one, and the backlog comes from the whole queue.
- A sixth level of utilisation means "full", since only then can cars be waiting. Weekends have their own hours.
- The reward is the takings less the cost of the energy.
- Q-learning also plans (Dyna): each day it solves the table again for the demand and elasticity that it has seen.
- The actor-critic's polynomials are in the hour's usual load, not in the hour.
"""
