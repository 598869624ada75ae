import sys
import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from controller.config.file_options import FileOptions
from controller.files.prices import read_prices
from controller.files.source import GATEWAY
from controller.files.text import UnreadableFile
from tests.support import outside_data

BERLIN = ZoneInfo("Europe/Berlin")


def prices(path, **options):
    return read_prices(path, BERLIN, FileOptions(**options), "<{}>".format)


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, saved_as="utf-8", **options):
        (tmp_path / "prices").write_text(text, saved_as)
        return prices(tmp_path / "prices", **options)

    return write_and_read


def stretches(reading):
    """The start in UTC, the minutes and the price of each."""
    series = reading.content
    return [
        (f"{datetime.fromtimestamp(start, UTC):%m-%d %H:%M}", (end - start) / 60, round(value, 6))
        for start, end, value in zip(series.starts_s, series.ends_s, series.values, strict=True)
    ]


SPELLINGS = [
    "time,price (EUR/MWh)\n2024-01-15 00:00,120\n2024-01-15 01:00,-5",
    "Preise\nStand:;20.01.2024\n\nDatum;von;bis;Preis ct/kWh\n15.01.2024;00:00;01:00;12\n15.01.2024;01:00;02:00;-0,5",
    "Date\tHeure\tPrix (€/MWh)\n15 janvier 2024\t00h00\t120,0\n15 janvier 2024\t01h00\t\u22125,0\nMoyenne\t\t57,5",
    "Fecha;Hora;Precio\n;;EUR/MWh\n15/01/2024;1;120\n15/01/2024;2;-5",
    "Dato|Tid|Pris øre/kWh\n15.01.24|01 - 02|-0,5\n15.01.24|00 - 01|12\n15.01.24|00 - 01|12",
    "Data;Ora;Prezzo €/MWh\n20240115;1;120\n20240115;2;-5",
    "Hour ending,Price $/kWh\n1/15/2024 1:00 AM,$0.12\n1/15/2024 2:00 AM,($0.005)",
    "datum (UTC),prijs\n14-01-2024 23:00,€ 0.12\n15-01-2024 00:00,€ -0.005",
    "2024-01-15T00:00+01:00,0.12\n2024-01-15T01:00+01:00,-0.005",
    '{"data": [{"start_timestamp": 1705273200000, "marketprice": 120, "unit": "Eur/MWh"},'
    '{"start_timestamp": 1705276800000, "marketprice": -5, "unit": "Eur/MWh"}]}',
    '{"unix_seconds": [1705273200, 1705276800], "price": [120, -5], "unit": "EUR / MWh"}',
    '{"unit": "ct/kWh", "prices": {"2024-01-15T00:00": 12, "2024-01-15T01:00": -0.5}}',
    '{"a": {"today": [{"at": "2024-01-14T23:00Z", "EUR_per_kWh": 0.12}],'
    '"tomorrow": [{"at": "2024-01-15T00:00Z", "EUR_per_kWh": -0.005}]}}',
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_the_same_two_hours_in_many_spellings(read, text):
    assert stretches(read(text)) == [("01-14 23:00", 60, 0.12), ("01-15 00:00", 60, -0.005)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, encoding):
    reading = read("Zeit;Preis €/MWh\r\n15.01.2024 00:00;1.022,5\r\n", encoding)
    assert (reading.content.values, reading.currency) == ((1.0225,), "EUR")


@pytest.mark.parametrize("direction", [1, -1])
def test_the_hour_that_comes_twice(read, direction):
    rows = [f"2024-10-27 0{hour}:00,{price}" for hour, price in [(1, 1), (2, 2), (2, 3), (3, 4)]]
    assert stretches(read("\n".join(["time,EUR/kWh", *rows[::direction]]))) == [
        ("10-26 23:00", 60, 1),
        ("10-27 00:00", 60, 2),
        ("10-27 01:00", 60, 3),
        ("10-27 02:00", 60, 4),
    ]


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_hours_counted_through_a_clock_change(read, day, hours):
    series = read("date,hour,EUR/kWh\n" + "\n".join(f"{day},{n},{n}" for n in range(1, hours + 1))).content
    assert series.values == tuple(range(1, hours + 1))
    assert series.starts_s[1:] == series.ends_s[:-1]


def test_a_gap_stays_a_gap_and_the_step_may_change(read):
    times = ["00:00", "01:00", "02:00", "03:00", "06:00", "07:00", "07:15", "07:30", "07:45", "08:45"]
    reading = read("time,EUR/kWh\n" + "\n".join(f"2024-01-15 {time},1" for time in times))
    assert [minutes for _, minutes, _ in stretches(reading)] == [60] * 5 + [15] * 5


def test_rows_left_out_are_counted(read):
    rows = ["00:00,1", "00:00,1", "01:00,-", "02:00,2", "03:00,3", "03:00,4", "late,5", "04:00,1,5"]
    reading = read("time,EUR/kWh\n" + "\n".join(f"2024-03-31 {row}" for row in rows))
    assert (reading.rows, reading.content.values) == (8, (1,))
    assert reading.left_out == {
        "repeated": 1,
        "no readable value": 1,
        "a time that the clock skips": 1,
        "different values for the same time": 2,
        "no readable time": 1,
        "more cells than headers": 1,
    }


NODES = "time,node,part,EUR/kWh\n" + "\n".join(
    f"2024-01-15 00:00,{row}" for row in ["A,all,1", "A,loss,2", "B,all,3", "B,loss,4"]
)


@pytest.mark.parametrize(
    ("text", "message", "options", "first"),
    [
        ("time,NO1,NO2\n2024-01-15 00:00,1,2", '<select> to one of "NO1", "NO2"', {"select": "no2"}, 2),
        (NODES, 'each "node"; set <select> to one of "A", "B"', {"select": "B,all"}, 3),
        ("time,price\n2024-01-15 00:00,31", "no unit.*<unit>", {"unit": "ct/kWh"}, 0.31),
        ("time,price\n01/02/2024 00:00,1", '01/02/2024.*<date_order> to one of "dmy"', {"date_order": "dmy"}, 1),
        ("time;EUR/MWh\n2024-01-15 00:00;1.250", '"1.250".*<decimal>', {"decimal": ","}, 1.25),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, text, message, options, first):
    with pytest.raises(UnreadableFile, match=message):
        read(text)
    assert read(text, **options).content.values == (first,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,price\n", "only a header"),
        ("name,price\nx,1", "no column of dates"),
        ('time,price\n2024-01-15 00:00,"1\n2024-01-15 01:00,2\n', "line 2 opens a quotation mark"),
        ('{"a": [', "line 1 is not JSON"),
        ("[" * 5000, "nested too deeply"),
        ("PK\x03\x04 cut short", "damaged workbook"),
        ("a," * 1001, "limit of 1,000 columns"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_says_why(read, text, message):
    with pytest.raises(UnreadableFile, match=message):
        read(text)


def test_a_workbook_is_limited_by_its_unpacked_size(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 16_000_001)
    with pytest.raises(UnreadableFile, match="unpacks to more than the limit of 16 MB"):
        read_prices(tmp_path / "big.xlsx", UTC, FileOptions(), str, GATEWAY)


@pytest.mark.parametrize("text", ["1\n" * 150_001, "1," * 600_001, "[" + "[]," * 300_001 + "[]]"], ids=range(3))
def test_gateway_refuses_a_small_file_that_would_fill_its_memory(tmp_path, text):
    (path := tmp_path / "prices.csv").write_text(text)
    with pytest.raises(UnreadableFile, match="150,000 rows and 600,000 cells"):
        read_prices(path, UTC, FileOptions(), str, GATEWAY)


@pytest.mark.parametrize(("member", "elements"), [("xl/worksheets/sheet1.xml", 600_001), ("xl/styles.xml", 60_001)])
def test_workbook_is_counted_before_it_is_opened(tmp_path, member, elements):
    with zipfile.ZipFile(tmp_path / "wide.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, "<c/>" * elements)
    with pytest.raises(UnreadableFile, match="600,000 cells"):
        read_prices(tmp_path / "wide.xlsx", UTC, FileOptions(), str, GATEWAY)


def test_only_a_workbook_needs_openpyxl(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert read(SPELLINGS[0]).rows == 2
    with pytest.raises(UnreadableFile, match="pip install openpyxl"):
        read("PK\x03\x04")


@pytest.mark.parametrize(
    ("name", "select", "count", "hours", "lowest", "highest", "negative"),
    [
        ("caiso_oasis_dam_south_lmp_2019-05_2020-04.csv", None, 8784, 8784, -11.88, 192.78, 92),
        ("entsoe_de-lu_2024_hourly.csv", None, 6647, 6647, -135.45, 656.37, 413),
        ("entsoe_fi_2025-09-24_2025-10-31_15min.csv", None, 3652, 913, -0.20, 572.20, 87),
        ("smard_15zones_2024_hourly.csv", "Deutschland", 8784, 8784, -135.45, 936.28, 457),
        ("netherlands_2019_hourly.csv", None, 8760, 8760, -9.02, 121.46, 3),
        ("pjm_da_hrl_lmps_hubs_2025-05-01_2025-05-07.csv", "Western Hub", 168, 168, 23.385, 116.31, 0),
        ("nordpool_api_se1-se4_hourly_2025-05-07.json", "SE3", 24, 24, 48.66, 144.53, 0),
    ],
)
def test_published_files(name, select, count, hours, lowest, highest, negative):
    series = prices(outside_data(f"prices/{name}"), select=select).content
    assert (len(series.values), sum(value < 0 for value in series.values)) == (count, negative)
    assert (min(series.values), max(series.values)) == pytest.approx((lowest / 1000, highest / 1000), abs=1e-5)
    assert series.starts_s[1:] == series.ends_s[:-1]
    assert series.ends_s[-1] - series.starts_s[0] == hours * 3600


def test_two_publishers_agree_on_germany():
    entsoe = prices(outside_data("prices/entsoe_de-lu_2024_hourly.csv")).content
    smard = prices(outside_data("prices/smard_15zones_2024_hourly.csv"), select="Deutschland").content
    assert (entsoe.starts_s, entsoe.values) == (smard.starts_s[:6647], smard.values[:6647])
