"""Hourly road traffic counts, which stand in for the arrivals at a public charging site."""

import csv
from collections import defaultdict
from datetime import date, datetime

import numpy as np

from controller.files.text import UnreadableFile, read_text
from policies.arrays import Floats
from simulator.outside_data import OutsideData

FILE = "traffic/i94_minnesota_2017_hourly.csv"
MAX_BYTES = 20_000_000


def weekday_traffic(data: OutsideData) -> Floats:
    """A row for each weekday that has all its 24 counts, in order, as shares of the mean day's total."""
    path = data.path(FILE)
    days: dict[date, dict[int, float]] = defaultdict(dict)
    try:
        for row in csv.DictReader(read_text(path, MAX_BYTES).splitlines()):
            at = datetime.fromisoformat(row["date_time"])
            days[at.date()][at.hour] = float(row["traffic_volume"])  # an hour repeats for each kind of weather
    except (KeyError, ValueError, TypeError, csv.Error) as error:
        raise UnreadableFile(f"{path}: needs the columns date_time and traffic_volume as published ({error})") from None
    whole = [hours for day, hours in sorted(days.items()) if len(hours) == 24 and day.weekday() < 5]
    if len(whole) < 20:
        raise UnreadableFile(f"{path}: has {len(whole)} whole weekdays, and 20 are needed")
    counts = np.array([[hours[hour] for hour in range(24)] for hours in whole])
    return np.array(counts / counts.sum(axis=1).mean())
