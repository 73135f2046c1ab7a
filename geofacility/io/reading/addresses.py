"""Which columns of a table hold its postcodes, towns, states and countries."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.reading.columns import squeezed, words
from geofacility.io.reading.layer import Layer

# Headers that only some countries use. They settle a tie between countries.
_POSTCODES_OF = {
    "zip zipcode zip5 zip4 zcta zcta5": ("US",),
    "plz postleitzahl npa": ("DE", "AT", "CH"),
    "codepostal": ("FR", "BE"),
    "pincode pin": ("IN",),
    "cep": ("BR",),
    "cap": ("IT",),
    "eircode": ("IE",),
    "kodpocztowy": ("PL",),
    "psc": ("CZ", "SK"),
}
# For each part of an address, the likeliest first.
_HEADERS = {
    "postcode": "postcode postalcode postal pstlz codigopostal codpostal codicepostale postnummer postnr "
    "postinumero postakodu iranyitoszam индекс 郵便番号 邮编 邮政编码 우편번호 cp " + " ".join(_POSTCODES_OF),
    "town": "city town suburb village locality municipality stadt ort wohnort gemeinde ville commune "
    "localite ciudad localidad municipio poblacion cidade localidade citta comune localita plaats "
    "woonplaats stad gemeente postort poststed kaupunki miasto miejscowosc mesto obec sehir город "
    "市区町村 市町村 都市 城市",
    "state": "state stateprovince province prefecture bundesland kanton canton estado uf provincia provincie "
    "departement wojewodztwo 都道府県 省 county region regione st",
    "country": "country countryregion nation land pays pais paese nazione kraj страна 国 国家",
}
_KINDS = {
    squeezed(word): (kind, rank) for kind, text in _HEADERS.items() for rank, word in enumerate(text.split())
}
# These also mean other things, and count only beside a town. Beside an English one, cap is a capacity.
_DOUBTFUL = ("cap", "cp", "pin", "psc", "npa")
_FILLERS = {"name", "code", "cd", "iso", "iso2", "iso3", "abbr", "or", "de", "nom", "nombre", "nome", "5"}


@dataclass(frozen=True)
class AddressColumns:
    """The column of each part of an address, or None. As the user gives it, `country` may be a country."""

    postcode: Any = None
    town: Any = None
    state: Any = None
    country: Any = None

    @property
    def given(self) -> dict[str, Any]:
        return {kind: name for kind, name in vars(self).items() if name is not None}

    @property
    def can_locate(self) -> bool:
        return self.postcode is not None or self.town is not None

    def present_in(self, layer: Layer) -> "AddressColumns":
        """Those of another table's columns that this one has too."""
        found = {}
        for kind, name in self.given.items():
            with suppress(InputError):
                found[kind] = layer.column(name)
        return AddressColumns(**found)


def has_addresses(headers: Iterable[Any]) -> bool:
    return any(address.can_locate for address in _addresses(headers).values())


def address_columns(layer: Layer, named: AddressColumns) -> AddressColumns:
    """The named columns, and those of the same address whose headers say what they hold."""
    own = {kind: layer.column(name) for kind, name in named.given.items()}
    found = _addresses(name for name in layer.table if name in own.values() or _may_hold(layer, name))
    whose = {rest: address for rest, address in found.items() if address.can_locate}
    if named.can_locate:
        chosen = _parsed(own.get("postcode", own.get("town")))
        rest = () if chosen is None else chosen[2]
    elif len(whose) > 1 and () not in whose:
        raise _ambiguous(layer, list(whose.values()))
    else:
        rest = () if () in whose else next(iter(whose), ())
    address, plain = (found.get(key, AddressColumns()) for key in (rest, ()))
    # A plain state goes with customer_city, unless it is part of another address.
    inferred = {"state": None if plain.can_locate else plain.state, "country": plain.country, **address.given}
    return AddressColumns(**{kind: name for kind, name in inferred.items() if name not in own.values()} | own)


def usual_countries(postcode_header: Any) -> tuple[str, ...]:
    parsed = _parsed(postcode_header)
    return next((own for text, own in _POSTCODES_OF.items() if parsed and parsed[1] in text.split()), ())


def _may_hold(layer: Layer, name: Any) -> bool:
    """Población is also a number of people."""
    parsed = _parsed(name)
    return parsed is not None and not (
        parsed[0] == "town" and pd.api.types.is_numeric_dtype(layer.table[name])
    )


def _addresses(headers: Iterable[Any]) -> dict[tuple[str, ...], AddressColumns]:
    """By the other words of their headers: ship_zip and ship_city are one address, and bill_zip another."""
    parts: dict[tuple[str, ...], dict[str, tuple[Any, str]]] = defaultdict(dict)
    parsed = [(found, name) for name in headers if (found := _parsed(name))]
    for (kind, word, rest), name in sorted(parsed, key=lambda pair: _KINDS[pair[0][1]]):
        parts[rest].setdefault(kind, (name, word))
    addresses = {}
    for rest, own in parts.items():
        address = AddressColumns(**{kind: name for kind, (name, _) in own.items()})
        postcode, town = (own.get(kind, (None, ""))[1] for kind in ("postcode", "town"))
        is_doubtful = (postcode in _DOUBTFUL and not town) or (postcode == "cap" and town in ("city", "town"))
        addresses[rest] = replace(address, postcode=None) if is_doubtful else address
    return addresses


def _parsed(header: Any) -> tuple[str, str, tuple[str, ...]] | None:
    """The part of an address that a header names, the word that says so, and its other words."""
    own = words(header)
    for length in (3, 2, 1):
        for start in range(len(own) - length, -1, -1):
            if (word := "".join(own[start : start + length])) in _KINDS:
                rest = [w for w in own[:start] + own[start + length :] if w not in _FILLERS]
                kind = _KINDS[word][0]
                return kind, word, tuple(w for w in rest if _KINDS.get(w, ("",))[0] != kind)
    return None


def _ambiguous(layer: Layer, addresses: list[AddressColumns]) -> InputError:
    readings = {}
    for address in addresses:
        kind, name = next(iter(address.given.items()))
        option = f"`postcode={name!r}`" if kind == "postcode" else f"`town={name!r}`"
        readings[repr(name)] = option if layer.role == "demand" else f"call it {kind}"
    return guesses.ambiguous(f"The addresses of {layer.label}", readings)
