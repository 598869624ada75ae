"""Policies in the daemon: the file of a trained one, and the thread that asks them."""
