"""Reads tables of prices, power and sessions as other programs export them."""
