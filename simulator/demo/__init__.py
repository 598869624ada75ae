"""A simulated site, a broker and the real daemon in one process, on loopback sockets and in simulated time."""
