"""Price and total charging rate by SARSA, after Wang, Bi and Zhang (doi 10.1109/TII.2019.2950809).

As in the paper, an action is a price and a total rate that LLF shares out, the reward is sales less the energy bill
(6), Q is linear in a few features (13), actions are epsilon-greedy (12) and the weights follow the TD error (21).

It departs from the paper so that it can run a real site from the first day:

- Features are continuous amounts of money, because binary ones tie over most actions, and the weights start from
  sensible values. Scaled steps and bounds keep the weights stable, in place of binary features and a vanishing step.
- The price is posted before the driver is seen, so sales are expected from a demand curve that is estimated online.
- The curve's slope comes only from the policy's own random experiments, since its other prices follow the traffic.
- Residual demand is valued against the published tariff, the risk of an early departure and the pressure on the limit.
- Where the coming demand exceeds the limit, each sale is charged for the capacity that it takes from later drivers.
- Exploration stays within two steps of the greedy action, and cars wait only if cheaper hours have room for them.
- The future is discounted over hours. The paper's 0.9 a minute cannot see the next tariff period.
- Energy that is sold but not delivered is taken back out of the reward.
"""

from policies.sarsa.policy import Sarsa

__all__ = ["Sarsa"]
