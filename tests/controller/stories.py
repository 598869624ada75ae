"""The core between simulated devices, second by second."""

from datetime import timedelta

from simulator.car import Car
from simulator.direct.site import DirectSite
from tests.sites import NOON, site


class Story(DirectSite):
    def __init__(self, *chargers, noise=None, **settings):
        super().__init__(site(*chargers, **settings), NOON, noise)
        self.run(2)

    def plug(self, names, wanted_kwh=100, **car):
        for name in names:
            self.world.outlets[name].plug(Car(wanted_kwh, **car))

    def unplug(self, name):
        self.world.outlets[name].plug(None)

    def need(self, name, energy_kwh, hours):
        self.controller.state_need(name, energy_kwh, self.now + timedelta(hours=hours), self.now)

    def building(self, *currents_a):
        self.world.circuits["main"].building_a = currents_a * (3 // len(currents_a))

    @property
    def draws_a(self):
        return [outlet.draw_a for outlet in self.world.outlets.values()]

    @property
    def offers_a(self):
        return [outlet.offer_a for outlet in self.world.outlets.values()]

    def reason(self, name):
        return str(self.controller.decision.reasons[name])

    def watch(self, for_s):
        """Each second's offers."""
        return [(self.run(1), self.offers_a)[1] for _ in range(for_s)]
