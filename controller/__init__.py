"""The daemon that runs on the gateway."""
