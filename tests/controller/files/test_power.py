from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.config.file_options import FileOptions
from controller.files.power import read_power
from controller.files.text import UnreadableFile
from tests.support import outside_data

PACIFIC = ZoneInfo("America/Los_Angeles")


def power(path, years=range(2019, 2021), **options):
    return read_power(path, PACIFIC, FileOptions(**options), "<{}>".format, years).content


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "power").write_text(text, "utf-8")
        return power(tmp_path / "power", **options)

    return write_and_read


@pytest.mark.parametrize(
    "text",
    [
        "time,Irradiance (W/m2),DC (W),AC (W)\n2019-06-15 12:00,900,2100,2000\n2019-06-15 12:15,950,4200,4000",
        "Zeit;Ertrag [kWh]\n15.06.2019 12:00;0,5\n15.06.2019 12:15;1\nSumme;1,5",
        "Zeit;Zählerstand kWh\n15.06.2019 12:00;100\n15.06.2019 12:15;100,5\n15.06.2019 12:30;101,5",
        "Year,Month,Day,Hour,Minute,Load (MW)\n2019,6,15,12,0,0.002\n2019,6,15,12,15,0.004",
    ],
)
def test_power_energy_and_meter_readings_become_kw(read, text):
    series = read(text)
    assert series.values == (2, 4)
    assert series.starts_s[0] == datetime(2019, 6, 15, 12, tzinfo=PACIFIC).timestamp()


def test_a_file_without_years_holds_in_standard_time_and_on_29_february(read):
    series = read('time,kW\n"Feb 28, 11:00 am",1\n"Feb 28, 12:00 pm",2\n"Mar 1, 12:00 pm",3\n"Jul 1, 12:00 pm",4')
    days = [
        (2019, 2, 28, 12),
        (2019, 3, 1, 12),
        (2020, 2, 29, 12),
        (2020, 3, 1, 12),
        (2020, 7, 1, 13),
        (2020, 7, 1, 12),
    ]
    assert [series.at(datetime(*day, tzinfo=PACIFIC)) for day in days] == [2, 3, 2, 3, 4, None]


def test_the_unit_is_never_guessed(read):
    text = "time,P\n20190615:1200,1500"
    with pytest.raises(UnreadableFile, match='"P" states no unit; set <unit>'):
        read(text)
    assert read(text, unit="W").values == (1.5,)


@pytest.mark.parametrize(
    ("name", "count", "peak_kw", "kwh"),
    [("jpl_sam_220kwdc_30min.csv", 17520, 201.9, 405_000), ("pvwatts_golden_co_4kw_hourly.csv", 8760, 3.333, 6023.7)],
)
def test_published_files(name, count, peak_kw, kwh):
    series = power(outside_data(f"pv/{name}"), range(2019, 2020))
    assert len(series.values) == count
    assert series.starts_s[1:] == series.ends_s[:-1]
    assert (max(series.values), sum(series.values) * 8760 / count) == pytest.approx((peak_kw, kwh), rel=2e-3)
