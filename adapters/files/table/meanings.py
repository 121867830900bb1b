"""The words of headers in the common European languages, as the English ones that we match."""

from functools import lru_cache

from adapters.files.table.units import words

# Without accents. A line with no synonyms only makes its words known, as parts of a compound.
_MEANINGS = """
: de d du des di da do del della dell l la le el der av af of the detail details info
time: zeit uhrzeit zeitpunkt heure horaire hora horario ora orario tijd tijdstip tid tidpunkt
time: tidspunkt klockslag aika kellonaika czas godzina cas
date: datum fecha data dato pvm paivamaara
timestamp: zeitstempel horodatage horodate tijdstempel aikaleima
start: beginn anfang debut inicio inizio aanvang borjan alku poczatek rozpoczecia zacatek iniziale
end: ende fin fim fine eind einde slut slutt loppu koniec zakonczenia konec finale eindigt
stop: stopp arret parada fermata sosta halt
from: von ab desde dalle dal vanaf fran fra od
until: bis hasta alle tot till til ate jusqu jusqua
arrival: ankunft arrivee llegada arrivo chegada aankomst ankomst przyjazd przyjazdu prijezd
departure: abfahrt salida partenza partida saida vertrek avgang afgang avresa odjazd wyjazdu odjezd
return: ruckkehr retour regreso ritorno rientro terugkomst powrot
connect: connexion branchement conexion connessione collegamento ligacao angesteckt eingesteckt
connect: anstecken einstecken ansteck einsteck aangesloten ingeplugd inkopplad tilkoblet podłaczenia
unplug: deconnexion debranchement desconexion disconnessione scollegamento desligamento abgesteckt
unplug: ausgesteckt abstecken ausstecken absteck aussteck getrennt losgekoppeld ontkoppeld
unplug: uitgeplugd afgekoppeld urkopplad frakoblet odłaczenia irrotus
charge: lade ladung laden recharge carga recarga ricarica carica laad ladd laddning lading lataus
charge: ładowania carregamento
session: sitzung vorgang sesion sessione sessao sessie sesji
trip: fahrt trajet viaje trayecto viaggio tragitto viagem rit resa res tur kjøretur journey drive
duration: dauer duree duracion durata duracao duur varighet varighed kesto
distance: strecke distanz entfernung distancia distanza percorrenza recorrido afstand stracka
distance: avstand distans korstracka strekning matka dystans odległosc vzdalenost
odometer: odo kilometerstand kmstand tachostand tellerstand compteur odometre odometro
odometer: matarstallning kmstallning
odometer: cuentakilometros contachilometri kilometrage kilometraje chilometraggio licznik licznika
vehicle: fahrzeug vehicule vehiculo veicolo veiculo viatura voertuig fordon kjøretøy køretøj
vehicle: ajoneuvo pojazd vozidlo
plate: kennzeichen immatriculation matricula targa kenteken regnr registreringsnummer rejestracja
energy: energie energia energi
charged: lademenge geladen
power: leistung puissance potencia potenza vermogen effekt teho moc vykon
consumption: verbrauch consommation conso consumo verbruik forbrukning forbruk forbrug kulutus
consumption: zuzycie spotreba consommee consumida
import: imported bezug soutirage soutiree afname levering prelievo prelevata uttag pobor pobrana
import: importada odber
export: exported einspeisung injection injectee injectie teruglevering invoeding immissione immessa
export: vertido vertida excedente excedentes inmatning oddanie oddana exportada injecao feedin
generation: generated production produced erzeugung produktion produccion generacion produzione
generation: productie opwek produksjon tuotanto
reactive: blind reactiva reattiva reactief reaktiv bierna kvar kvarh varh var
value: wert valeur valor valore waarde varde verdi arvo wartosc
unit: units uom einheit unite unidad unita unidade eenheid enhet enhed yksikko jednostka
price: preis prix precio prezzo preco prijs pris hinta cena
weight: wt wgt gewicht poids peso vikt vekt vægt paino waga masa masse massa hmotnost
gross: brutto brut bruto lordo
window: tw slot fenster creneau fenetre plage ventana franja finestra fascia janela venster vak
window: fonster vindu vindue ikkuna okno
earliest: fruhestens fruheste vroegste tidigast
latest: spatestens spateste laatste uiterlijk senast
delivery: liefer lieferung zustell livraison entrega consegna lever bezorg leverans dostawy toimitus
client: kunde cliente klant kund asiakas klient
job: auftrag bestellung bestell commande pedido ordine encomenda opdracht ordre zamowienia tilaus
km: kilometer kilometers kilometres kilometros chilometri
kg: kilo kilos kilogram kilograms kilogramm
driven: gefahren gereden parcourue recorridos percorsi kord
number: n nummer nr numero num numer
latitude: breitengrad breite latitud latitudine breedtegraad breddegrad szerokosc
longitude: langengrad lange longitud longitudine lengtegraad lengdegrad długosc
location: ort standort lieu ubicacion luogo locatie plats sted
destination: ziel destino destinazione bestemming
depot: warehouse hub lager betriebshof entrepot almacen deposito magazzino magazijn depa magazyn
day: tag jour dia giorno dag
night: nacht nuit noche notte natt
total: gesamt totale totaal totalt
net name id plug meter service order customer netz wirk arbeit begin stand interval intervall
"""
_ENGLISH: dict[str, str] = {}
for _line in _MEANINGS.strip().splitlines():
    _word, _colon, _others = _line.partition(":")
    _ENGLISH |= dict.fromkeys(_others.split(), _word) | {w: w for w in _word.split()}


@lru_cache(maxsize=4096)
def meaning(text: str) -> str:
    """`Ladebeginn` is `charge start`. A word that is not known stays as it is."""
    tokens = words(text[:200]).replace("/", " / ").split()
    return " ".join(word for token in tokens for word in _parts(token) or [token] if word)


def is_known(text: str) -> bool:
    return all(word in _ENGLISH for word in meaning(text).split())


def _parts(token: str) -> list[str]:
    """Of a compound, with or without a letter that joins or ends its words."""
    if token in _ENGLISH:
        return [_ENGLISH[token]]
    # `Sluttid` is `slut tid` and not `slutt id`, so short endings are tried last.
    cuts = sorted(
        range(3, len(token) if len(token) < 40 else 0), key=lambda n: (n > len(token) - 3, -n)
    )
    for cut in cuts:
        head, tail = token[:cut], token[cut:]
        for joint in ("", "s", "n", "en") if _ENGLISH.get(head) else ():
            rest = tail.removeprefix(joint)
            if (not rest and cut > 3) or (rest[1:] and any(parts := _parts(rest))):
                return [_ENGLISH[head], *(parts if rest else ())]
    return []
