"""Bookings in the daemon: quotes, their prices, and holds on the chargers."""
