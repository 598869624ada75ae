"""The HTTP side: the operator's page and API, the drivers' pages, metrics and the health check."""

from controller.web.server import Web

__all__ = ["Web"]
