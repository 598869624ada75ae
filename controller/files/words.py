"""Compares headers by their words, whatever the case, accents and punctuation."""

import re
import unicodedata

LONGEST_LABEL = 300

_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "€": " eur ", "£": " gbp ", "$": " dollar ", "¢": " ct ", "/": " per "})
_UNIT = re.compile(r"[kKmM]W[hH]|[kKM]wh|(?<![A-Z])(?:[kKM]W|Wh)(?![a-z])")
_SPLIT_UNIT = re.compile(r"\b(k|m|kilo|mega) (?=wh?\b|watt)")  # as in "k_wh"; read apart, it is 1000 times too small
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


def plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


def words(label: str) -> str:
    """ "kWhDelivered" and "KWH_DELIVERED" both become "kwh delivered"."""
    spaced = _HUMP.sub(" ", _UNIT.sub(lambda unit: f" {unit[0].lower()} ", label[:LONGEST_LABEL]))
    return _SPLIT_UNIT.sub(r"\1", plain(spaced))


def meaning(vocabulary: str) -> re.Pattern[str]:
    """Matches any of the entries. "_" is a space, and "*" lets an entry be part of a compound word."""
    entries = (
        ("" if entry[0] == "*" else r"\b") + entry.strip("*").replace("_", " ") + ("" if entry[-1] == "*" else r"\b")
        for entry in vocabulary.split()
    )
    return re.compile("|".join(entries))


START = meaning(
    """*start* *begin* from arriv* plug(ged)?_?in connect(ion|ed)? check_?in von ab anfang* ankunft* *eingesteckt debut
    branchement connexion van vanaf aankomst* aanvang* inicio inicial desde llegada conexion comienzo inizio dal dalle
    arrivo fra fran ankomst* tilkobl* borjan alku* alkoi alkaen aloitus*"""
)
END = meaning(
    """end ended ending ends *endtime* enddat* endzeit* *ende *stop* finish* to until till depart* plug(ged)?_?out
    unplug* disconnect* check_?out bis beendet abfahrt* ausgesteckt fin debranchement deconnexion *eind* tot vertrek*
    final hasta salida desconexion fine termine alle partenza til slut* avslut* avreise frakobl* loppu* lopetus*
    paatty*"""
)
TIME = meaning(
    """*time* *date* *stamp* *datum* *zeit* *tijd* *dato* *tid tidspunkt tidpunkt fecha data giorno heure hora ora
    *aika pvm mtu unix* epoch period* hour utc"""
)
YEAR = meaning("year yr jahr annee an jaar ano anno ar aar vuosi")
MONTH = meaning("month mo monat mois maand mes mese maned manad kuukausi")
DAY = meaning("day dy tag jour dag dia giorno paiva")
HOUR = meaning("hours? hr he stunde heures? uur horas? ora ore time timme tunti period[eo]? quarter")
MINUTE = meaning("min minut* minuut minuutti")
ZONE = meaning("time_?zone tz zeitzone fuseau tijdzone zona_horaria fuso tidssone tidszone? aikavyohyke")
IDENTIFIER = meaning("id uuid uid n_de no nr nbr num *number *nummer numero identifi* ref reference tunnus")
