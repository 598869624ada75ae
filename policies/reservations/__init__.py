"""Prices for reservations, after Mrkos and Basmadjian (Smart Cities 5, 2022, doi 10.3390/smartcities5010014).

A day has slots of capacity and finer steps of time. In each step at most one request comes, for a run of slots, and its
driver books if the price per hour is within their budget. Beyond the paper, a table of bid prices decides in
microseconds and guides the search, and demand is counted from a site's sessions instead of following two formulas.
"""
