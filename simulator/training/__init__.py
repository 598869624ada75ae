"""Fits a pricing policy to a site from its sessions, and scores it on days that it has not seen."""
