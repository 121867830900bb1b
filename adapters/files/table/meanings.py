"""The words of headers in the common European languages, as the English ones that we match."""

from functools import lru_cache

from adapters.files.table.units import words

# Without accents, and a star stands for any ending. The last line only makes its words known, as
# parts of a compound.
_MEANINGS = """
: seit de d du des di da do del della dell l la le el der av af of the detail details info
time: zeit uhrzeit zeitpunkt heure horaire hora horario ora orario tijd tijdstip tid tidpunkt
time: tidspunkt klockslag aika kellonaika czas godzina cas
date: datum fecha data dato pvm paivamaara
timestamp: zeitstempel horodatage horodate tijdstempel aikaleima
start: beginn beginning anfang debut inici* inizi* aanvang borjan alku aloitus poczat* rozpocz*
start: zacatek
end: ende fin fim fine eind einde slut slutt loppu lopetus koniec zakoncz* konec finale eindigt
stop: stopp arret parada fermata sosta halt
from: von ab desde dalle dal vanaf fran fra od
until: bis hasta alle tot till til ate jusqu jusqua
arrival: ankunft arrivee llegada arrivo chegada aankomst ankomst przyjazd przyjazdu prijezd
departure: abfahrt salida partenza partida saida vertrek avgang afgang avresa avreise
departure: odjazd wyjazdu odjezd
return: ruckkehr retour regreso ritorno rientro terugkomst powrot
connect: connexion branchement branche conexion conectado enchufado connessione collegat* ligacao
connect: collegamento angesteckt eingesteckt ansteck* einsteck* aangesloten ingeplugd inkoppl*
connect: verbunden tilkobl* podłacz*
unplug: deconne* debranch* descone* desenchuf* disconness* scolleg* deslig* abgesteckt ausgesteckt
unplug: absteck* aussteck* getrennt trenn trennung gezogen losgekoppeld loskoppel* ontkoppel*
unplug: uitgeplugd afgekoppeld urkoppl* frakobl* odłacz* odpojen* irrot*
charge: lade ladung laden recharge carga recarga ricarica carica laad ladd laddning lading lataus
charge: ładowania carregamento
session: sitzung vorgang sesion sessione sessao sessie sesji
trip: fahrt trajet viaje trayecto viaggio tragitto viagem rit resa res tur kjøretur journey drive
duration: dauer duree duracion durata duracao duur varighet varighed kesto
distance: strecke distanz entfernung distancia distanza percorrenza recorrido afstand stracka
distance: distanse avstand distans korstracka strekning matka dystans odległosc vzdalenost
odometer: odo kilometerstand kmstand tachostand tellerstand compteur odometre odometro
odometer: matarstallning kmstallning
odometer: cuentakilometros contachilometri kilometrage kilometraje chilometraggio licznik licznika
vehicle: fahrzeug vehicule vehiculo veicolo veiculo viatura voertuig fordon kjøretøy køretøj
vehicle: bil ajoneuvo pojazd vozidlo
plate: kennzeichen immatriculation matricula targa kenteken regnr registreringsnummer rejestracja
energy: energie energia energi
charged: lademenge geladen
power: leistung puissance potencia potenza vermogen effekt teho moc vykon
consumption: verbrauch consommation conso consumo verbruik forbrukning forbruk forbrug kulutus
consumption: zuzycie spotreba consommee consumida
import: imported bezug soutirage soutiree afname levering prelievo prelevata uttag pobor pobrana
import: importada odber prelevement offtake purchased bought osto
export: exported einspeisung injection injectee injectie teruglevering invoeding immissione immessa
export: vertido vertida excedente excedentes inmatning oddanie oddana exportada injecao feedin
export: sold teruggeleverd myynti rucklieferung abgabe
generation: generated production produced erzeugung produktion produccion generacion produzione
generation: productie opwek produksjon tuotanto
reactive: blind reactiva reattiva reactief reaktiv bierna kvar kvarh varh var
value: wert valeur valor valore waarde varde verdi arvo wartosc menge mængde maara
unit: units uom einheit unite unidad unita unidade eenheid enhet enhed yksikko jednostka
price: preis prix precio prezzo preco prijs pris hinta cena
weight: wt wgt gewicht poids peso vikt vekt vægt paino waga masa masse massa hmotnost
gross: brutto brut bruto lordo
window: tw slot fenster creneau fenetre plage ventana franja finestra fascia janela venster vak
window: fonster vindu vindue ikkuna okno
earliest: plustot fruhestens fruheste vroegste tidigast
latest: plustard spatestens spateste laatste uiterlijk senast
delivery: liefer lieferung zustell livraison entrega consegna lever bezorg leverans dostawy toimitus
delivery: anlieferung sendung
client: kunde cliente klant kund asiakas klient
job: auftrag bestellung bestell commande pedido ordine encomenda opdracht ordre zamowienia tilaus
km: quilometros kilometer kilometers kilometres kilometros chilometri
kg: kilo kilos kilogram kilograms kilogramm
driven: kjørt gefahren gereden parcourue recorridos percorsi kord
number: n nummer nr numero num numer
latitude: breitengrad breite latitud latitudine breedtegraad breddegrad szerokosc
longitude: langengrad lange longitud longitudine lengtegraad lengdegrad længdegrad długosc
location: ort standort lieu ubicacion luogo locatie plats sted
destination: ziel destino destinazione bestemming
unload: entlade los dechargement descarga scarico lossning
depot: warehouse hub lager betriebshof entrepot almacen deposito magazzino magazijn depa magazyn
day: tag jour dia giorno dag
night: nacht nuit noche notte natt
grid: netz reseau
total: gesamt totale totaal totalt
net name id plug meter service order customer wirk arbeit begin stand interval intervall
"""
_ENGLISH: dict[str, str] = {}
for _line in _MEANINGS.strip().splitlines():
    _word, _colon, _others = _line.partition(":")
    _ENGLISH |= dict.fromkeys(_others.split(), _word) | {w: w for w in _word.split()}
_STEMS = tuple(word[:-1] for word in _ENGLISH if word.endswith("*"))


@lru_cache(maxsize=4096)
def meaning(text: str) -> str:
    """`Ladebeginn` is `charge start`. A word that is not known stays as it is."""
    tokens = words(text[:200]).replace("/", " / ").replace("au plus t", "plust").split()
    return " ".join(word for token in tokens for word in _parts(token) or [token] if word)


def is_known(text: str) -> bool:
    return all(word in _ENGLISH for word in meaning(text).split())


def _parts(token: str) -> list[str]:
    """Of a compound, with or without a letter that joins or ends its words."""
    if token in _ENGLISH:
        return [_ENGLISH[token]]
    for stem in filter(token.startswith, _STEMS):
        rest = token[len(stem) :]
        return [_ENGLISH[f"{stem}*"], *(_parts(rest) if rest[3:] else ())]
    # `Sluttid` is `slut tid` and not `slutt id`, so short endings are tried last.
    cuts = sorted(
        range(3, len(token) if len(token) < 40 else 0), key=lambda n: (n > len(token) - 3, -n)
    )
    for cut in cuts:
        head, tail = token[:cut], token[cut:]
        for joint in ("", "s", "n", "en") if _ENGLISH.get(head) or head == "detail" else ():
            rest = tail.removeprefix(joint)
            if (not rest and cut > 3) or (rest[1:] and any(parts := _parts(rest))):
                return [_ENGLISH[head], *(parts if rest else ())]
    return []
