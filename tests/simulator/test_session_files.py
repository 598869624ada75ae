import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from controller.config.file_options import FileOptions
from controller.files.text import UnreadableFile
from simulator.cli import app
from simulator.files.sessions import read_visits
from tests.support import outside_data

HEADER = "id,station,start,end,kWh\n"


def visits(path, **options):
    return read_visits(path, ZoneInfo("Europe/Berlin"), FileOptions(**options), "<{}>".format)


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, saved_as="utf-8", **options):
        (tmp_path / "sessions").write_text(text, saved_as)
        return visits(tmp_path / "sessions", **options)

    return write_and_read


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "7,A,2024-01-15T21:30Z,2024-01-16T00:00Z,12.5",
        HEADER.replace("kWh", "energy_k_wh") + "7,A,2024-01-15T21:30Z,2024-01-16T00:00Z,12.5",
        HEADER.replace("kWh", "Kilo Watt Hours") + "7,A,2024-01-15T21:30Z,2024-01-16T00:00Z,\uff11\uff12\uff0e\uff15",
        "Bericht\n\nLadevorgang;Ladepunkt;Startdatum;Startzeit;Endzeit;Energie (kWh);Kosten\n"
        "7;A;15.01.2024;22:30;01:00;12,5;4,10\nSumme;;;;;12,5;4,10",
        "N° de session;Borne;Début;Durée (min);Énergie (Wh)\n7;A;15/01/2024 22h30;150;12 500",
        "Sessie ID;Laadpaal;Starttijd;Duur;Verbruik\n7;A;15-01-2024 22:30;2:30:00;12,5",
        "ID sesión;Cargador;Fecha inicio;Hora inicio;Fecha fin;Hora fin;Energía kWh\n"
        "7;A;15/01/24;22:30;16/01/24;1:00;12,5",
        "ID sessione\tColonnina\tInizio\tDurata\tEnergia erogata\n7\tA\t15 gen 2024 22:30\t2h 30m\t12,5 kWh",
        "Id;Laddare;Starttid;Sluttid;Energi (kWh)\n7;A;2024-01-15 22.30;2024-01-16 01.00;12,5",
        "Session ID,EVSE,Plug In,Time Zone,Total Duration,Charging Time,Energy\n7,A,1/15/24 4:30 PM,EST,2:30,1:00,12.5",
        "transactionId,chargeBoxId,startTime,stopTime,meterStart,meterStop\n7,A,1705354200,1705363200,1000,13500",
        '{"sites": [{"station": "A", "sessions": [{"id": 7, "charger": {"id": "A"}, "energy": {"kwh": 12.5},'
        '"period": {"start": "2024-01-15T22:30:00+01:00", "end": "2024-01-16T01:00:00+01:00"}}]}]}',
    ],
)
def test_the_same_session_in_many_spellings(read, text):
    [visit] = read(text).content
    assert (visit.id, visit.station, visit.energy_kwh) == ("7", "A", 12.5)
    assert (visit.arrival.isoformat(), visit.stay_h) == ("2024-01-15T22:30:00+01:00", 2.5)


def test_a_header_prints_on_any_terminal_and_does_not_steer_it(tmp_path):
    (tmp_path / "s").write_text("start,end,Énergie kWh\x1b[2J\n2024-01-15T21:30Z,2024-01-16T00:00Z,12.5", "utf-8")
    result = CliRunner(charset="ascii").invoke(app, ["read", "sessions", str(tmp_path / "s")])
    assert 'energy = "\\xc9nergie kWh [2J"' in result.output


def test_a_comment_above_json_is_named_as_the_fault(read):
    with pytest.raises(UnreadableFile, match="line 1 is not JSON"):
        read('// exported on Monday\n[{"start": "2024-01-15T21:30Z", "end": "2024-01-16T00:00Z", "kwh": 12.5}]')


def test_a_workbook_with_two_tables_needs_the_sheet(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Exported for the depot"])
    for title, wh in (("May", 1500), ("June", 2500)):
        sheet = book.create_sheet(title)
        sheet.append(["Arrival", "Stay (min)", "Energy (Wh)", "Pmax (W)"])
        for hour in (9, 8):
            sheet.append([datetime(2024, 5, 2, hour), 30, wh, 11000])  # noqa: DTZ001
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(UnreadableFile, match='<sheet> to one of "May", "June"'):
        visits(tmp_path / "book.xlsx")
    found = visits(tmp_path / "book.xlsx", sheet="June").content
    assert [(v.id, v.stay_h, v.energy_kwh, v.max_kw) for v in found] == [("2", 0.5, 2.5, 11), ("1", 0.5, 2.5, 11)]


def test_stays_over_clock_changes_have_their_true_length(read):
    rows = "1,A,2024-03-31 01:00,2024-03-31 04:00,1\n2,A,2024-10-27 01:00,2024-10-27 04:00,1\n"
    reading = read(HEADER + rows + "3,B,2024-10-27 02:45,2024-10-27 02:15,1")
    assert [visit.stay_h for visit in reading.content] == [2, 4, 0.5]


def test_a_session_that_nobody_claimed_states_nothing(read):
    header = "arrival,departure,requested_energy (kWh),delivered_energy (kWh),estimated_departure,claimed\n"
    rows = (f"2024-01-15 08:00,2024-01-15 10:00,9,5,2024-01-15 12:00,{claimed}" for claimed in (True, False))
    first, second = read(header + "\n".join(rows)).content
    assert (first.stated_kwh, first.stated_departure.hour) == (9, 12)
    assert (second.stated_kwh, second.stated_departure) == (None, None)


def test_rows_left_out_are_counted_and_ids_stay_distinct(read):
    rows = ["09:00,5", "09:00,5", "09:00,6", ",5", "07:00,5", "09:00,0", "09:00,-1", "09:00,NA"]
    reading = read("id,start,end time,kWh\n" + "\n".join(f"{n // 3},2024-01-15 08:00,{r}" for n, r in enumerate(rows)))
    assert [(visit.id, visit.stay_h) for visit in reading.content] == [("0", 1), ("0#3", 1), ("1", 23)]
    reasons = ["repeated", "no readable end", "no energy delivered", "negative energy", "no readable energy"]
    assert (reading.rows, reading.left_out) == (8, dict.fromkeys(reasons, 1))


def test_day_and_month_swapped_in_some_rows(read):
    text = HEADER + "1,A,2017-11-09 22:00,2017-12-09 06:00,1\n2,A,2017-09-13 08:00,2017-09-13 09:00,1"
    with pytest.raises(UnreadableFile, match=r'swapped.*<date_order> to "swapped"'):
        read(text)
    assert [f"{visit.departure:%d %b}" for visit in read(text, date_order="swapped").content] == ["12 Sep", "13 Sep"]
    assert read(text, date_order="ymd").content[1].departure.month == 12


def test_a_code_page_is_asked_for_only_where_it_changes_a_name(read):
    row = ",2024-01-15 08:00,2024-01-15 09:00,1"
    assert read(f"{HEADER}1,Süd{row}", "cp1252").content[0].station == "Süd"
    with pytest.raises(UnreadableFile, match="line 2 depends on the code page; set <encoding>"):
        read(f"{HEADER}1,Łódź{row}", "cp1250")
    assert read(f"{HEADER}1,Łódź{row}", "cp1250", encoding="cp1250").content[0].station == "Łódź"


def test_the_command_names_its_own_options(tmp_path):
    (tmp_path / "s.csv").write_text("start,end,AC kWh,DC kWh\n2024-01-15 08:00,2024-01-15 09:30,5,4\n")
    command = ["read", "sessions", str(tmp_path / "s.csv")]
    refused = CliRunner().invoke(app, command)
    assert refused.exit_code == 2
    assert '--column energy= to one of "AC kWh", "DC kWh"' in refused.output
    shown = json.loads(CliRunner().invoke(app, [*command, "--column", "energy=DC kWh", "--json"]).output)
    assert (shown["used"], shown["energy_kwh"], shown["mean_stay_h"]) == (1, 4, 1.5)


@pytest.mark.parametrize(
    ("name", "rows", "stations", "stating", "left_out"),
    [
        ("acn/jpl_2019-05-01_2019-08-31.csv", 6026, 52, 5832, 0),
        ("acn/caltech_2019-05-01_2019-08-31.csv", 3527, 52, 3021, 0),
        ("acn/caltech_2020_acndata_sessions.json", 2477, 50, 2037, 0),
        ("dc-fast/desl_epfl_Session_data.xlsx", 1878, 2, 0, 0),
        ("operator-exports/boulder_2019-10_2019-12.csv", 2784, 20, 0, 244 + 1),
        ("operator-exports/norway_apartments_2018-12_2020-01.csv", 6878, 0, 0, 34 + 17),
        ("operator-exports/elaadnl_open_transactions_2019.csv", 10000, 850, 0, 0),
    ],
)
def test_published_files(name, rows, stations, stating, left_out):
    reading = visits(outside_data(name))
    assert (reading.rows, len(reading.content), sum(reading.left_out.values())) == (rows, rows - left_out, left_out)
    assert (
        len({visit.station.rsplit("/", "elaad" in name)[0] for visit in reading.content if visit.station}) == stations
    )
    assert sum(visit.stated_kwh is not None for visit in reading.content) == stating
    assert not any(visit.token for visit in reading.content)


def test_perth():
    path = outside_data("operator-exports/perth_kinross_2017-09_2018-08.csv")
    with pytest.raises(UnreadableFile, match="<date_order>"):
        visits(path)
    reading = visits(path, date_order="swapped")
    days = sorted({str(visit.arrival.date()) for visit in reading.content})
    assert (reading.rows, len(days), days[0], days[-1]) == (20277, 365, "2017-09-01", "2018-08-31")
    assert [reading.left_out[why] for why in ("no readable end", "no energy delivered")] == [43, 407]
