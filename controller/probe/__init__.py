"""Commissioning. It runs the real daemon, so that limits hold and no bill is lost while devices are looked at."""
