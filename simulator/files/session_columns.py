"""Finds what each column of a file of sessions means."""

from collections.abc import Callable
from datetime import UTC
from re import Pattern

from controller.files.table import Column, Kind, Table
from controller.files.times import has_clock
from controller.files.units import currency_in, kw_in, kwh_in
from controller.files.words import END, IDENTIFIER, START, meaning
from controller.files.zones import zone_in_header

ROLES = (
    *("start", "start_time", "end", "end_time", "duration", "energy", "meter_start", "meter_end"),
    *("id", "station", "connector", "token", "max_power", "stated_energy", "stated_departure", "claimed", "price"),
)
ANY: tuple[Kind, ...] = ("text", "number")

_STATED = meaning(
    """request* estimat* expect* planned desired wanted stated *wunsch* gewunscht* geplant* angefordert* demandee?
    prevue? souhait* gevraagd* verwacht* gepland* solicitad* previst* richiest* onsket onskad planlagt planerad"""
)
_ENERGY = meaning(
    """*energ* *verbrauch* *menge geladen* consum* consomm* *verbruik* volume forbruk* forbrug* forbrukning ladet laddat
    kulutus delivered charged"""
)
_DELIVERED = meaning(
    "deliver* total* charged geladen* geliefert* abgegeben* livree delivree geleverd* entregad* erogat*"
)
_NOT_DELIVERED = meaning(
    "capacit* *kapazitat batter* soc *price* *preis* prix *prijs* precio prezzo *pris *cost* *kost* fee tari[fe]* per"
)
_METER = meaning("*meter* *zahler* compteur index contador contatore *maler* *matar*")
_DURATION = meaning("*duration *dauer duree *duur duracion durata varighe[td] varaktighet *kesto ladezeit la+de?tij?d")
_STAY = meaning("stay connected plugged park* dwell total standzeit* *steck* verweil* stationnement aangesloten sosta")
_CHARGING = meaning("charg* lade* laad* ladd* carga ricarica lataus*")
_SESSION = meaning(
    "session* transa[ck]* *vorgang* sitzung* *sessie* sesion transaccion transazione *okt* cdr istunto* charging_event"
)
_STATION = meaning(
    """*station* charger* charge_?(point|box)* charging_point cp evse* *ladepunkt* *saule wallbox borne pdc
    point_de_charge laadpunt laadpaal cargador estacion punto_de_(re)?carga colonnina stazione
    punto_di_ricarica lader ladestander *stasjon laddare laddpunkt laddstolpe latauspiste laturi"""
)
_CONNECTOR = meaning(
    "connector* plug port socket outlet ccs anschluss stecker connecteur prise conector presa uttak uttag"
)
_DETAIL = meaning("*type *typ tipo model* status state address adresse city power count per kwh? required inputs?")
_TOKEN = meaning(
    """token rfid* id_?tag tag *card user* driver customer *karte* *nutzer* kunde* badge carte utilisateur *pas
    pasnummer gebruiker* tarjeta usuario tessera utente bruker* bruger* anvandar* *kort kayttaja*"""
)
_MAXIMUM = meaning("max* pmax peak spitze* hochst* piek* massim* maks* topp*")
_POWER = meaning("power *leistung puissance *vermogen potencia potenza *effekt *teho")
_PRICE = meaning("*price *preis prix *prijs precio prezzo *pris tari[fe]*")
_CLAIMED = meaning("claimed")
_BOOKKEEPING = meaning("updat* creat* modif* export* done invoice* bill* paid")


def assign_roles(table: Table) -> None:
    table.find("stated_departure", ["date"], _has(_STATED, END), first_wins=True)
    table.find("stated_energy", ["number"], lambda c: _is_energy(c) and _has(_STATED)(c), first_wins=True)
    _assign_times(table)
    _assign_energy(table)
    table.find("max_power", ["number"], _rank_as_max_power, first_wins=True)
    table.find("price", ["number"], _has(_PRICE, meaning("kwh")), first_wins=True)
    table.find("claimed", ANY, _has(_CLAIMED), first_wins=True)
    table.find("station", ANY, _rank_as_name(_STATION), first_wins=True)
    table.find("connector", ANY, _rank_as_name(_CONNECTOR), first_wins=True)
    table.find("token", ANY, _rank_as_name(_TOKEN), first_wins=True)
    table.find("id", ANY, _rank_as_id, first_wins=True)
    table.note_roles()


def _has(*meanings: Pattern[str]) -> Callable[[Column], bool]:
    return lambda column: all(each.search(column.words) for each in meanings)


def _assign_times(table: Table) -> None:
    end = table.find("end", ["date"], _rank_as_time(END))
    start = table.find("start", ["date"], _rank_as_time(START))
    start = start or table.find("start", ["date"], lambda column: not _has(_BOOKKEEPING)(column))
    if start is None:
        raise table.ask("has no column with the date on which a session starts", "start")
    if not (end and has_clock(end)):
        table.find("end_time", ["clock", "number"], lambda c: _is_clock(c) and _rank_as_time(END)(c))
    if not has_clock(start):
        found = table.find("start_time", ["clock", "number"], lambda c: _is_clock(c) and _rank_as_time(START)(c))
        found = found or table.find("start_time", ["clock"], lambda column: not _rank_as_duration(column))
        if not found and not any(":" in cell for cell in start.sample):
            raise table.ask(f'"{start.header}" has no time of day', "start_time")
    has_end = end or "end_time" in table.roles
    if not has_end and not table.find("duration", ["clock", "number", "text"], _rank_as_duration):
        raise table.ask("has no column with the end of a session, nor with its duration", "end")


def _is_clock(column: Column) -> bool:
    """ "08.30" passes for a number."""
    return column.kind == "clock" or all(len(cell) in (4, 5) and cell[-3] == "." for cell in column.sample)


def _rank_as_time(side: Pattern[str]) -> Callable[[Column], float]:
    def rank(column: Column) -> float:
        if not side.search(column.words) or any(word.search(column.words) for word in (_STATED, _DURATION, _METER)):
            return 0
        # The car holds its charger from plugging in to unplugging, however long it charges.
        is_plugging = not _CHARGING.search(column.words) and not _BOOKKEEPING.search(column.words)
        return 1 + 4 * is_plugging + 2 * has_clock(column) + (zone_in_header(column.header) is UTC)

    return rank


def _rank_as_duration(column: Column) -> float:
    is_span = _DURATION.search(column.words) or "time" in column.words
    if _STAY.search(column.words) and (is_span or column.words.startswith(("stay", "standzeit", "sosta"))):
        return 3
    is_charging = bool(_CHARGING.search(column.words))
    return 2 - is_charging if _DURATION.search(column.words) else int(is_charging and bool(is_span))


def _is_energy(column: Column) -> bool:
    said = column.unit_words
    if _NOT_DELIVERED.search(said) or currency_in(said) or kw_in(said):
        return False
    return bool(kwh_in(said) or _ENERGY.search(said))


def _assign_energy(table: Table) -> None:
    def rank(column: Column) -> float:
        if not _is_energy(column) or _STATED.search(column.words) or _is_reading(column):
            return 0
        return 1 + 4 * bool(kwh_in(column.unit_words)) + 2 * _has(_DELIVERED)(column) + _has(_ENERGY)(column)

    if "meter_start" not in table.roles and table.find("energy", ["number"], rank):
        return
    first = table.find("meter_start", ["number"], lambda c: _is_reading(c) and _has(START)(c))
    last = table.find("meter_end", ["number"], lambda c: _is_reading(c) and _has(END)(c))
    if not first or not last:
        raise table.ask("has no column with the energy delivered", "energy")


def _is_reading(column: Column) -> bool:
    at_one_end = START.search(column.words) or END.search(column.words)
    return bool(at_one_end and (_METER.search(column.words) or kwh_in(column.words)))


def _rank_as_max_power(column: Column) -> float:
    is_power = kw_in(column.unit_words) or _POWER.search(column.words)
    return 0 if not (is_power and _MAXIMUM.search(column.words)) else 1 if "req" in column.words else 2


def _rank_as_name(vocabulary: Pattern[str]) -> Callable[[Column], float]:
    def rank(column: Column) -> float:
        if not vocabulary.search(column.words) or _DETAIL.search(column.words) or _SESSION.search(column.words):
            return 0
        return 1 + _has(IDENTIFIER)(column)

    return rank


def _rank_as_id(column: Column) -> float:
    if len(set(column.sample)) < len(column.sample) / 3:
        return 0
    if _SESSION.search(column.words) and not _DETAIL.search(column.words):
        return 3 if IDENTIFIER.search(column.words) else 2 * (" " not in column.words)
    return bool(IDENTIFIER.fullmatch(column.words.removeprefix("object ").removeprefix("record ")))
