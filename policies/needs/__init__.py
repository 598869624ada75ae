"""Learned needs: the energy that a car will really take, and when it will really leave."""
