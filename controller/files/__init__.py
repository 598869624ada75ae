"""Reads users' files: any text, and tables of prices, power and sessions as other programs export them."""
