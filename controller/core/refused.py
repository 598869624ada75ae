class Refused(Exception):
    """A request that cannot be carried out. The text says why."""
