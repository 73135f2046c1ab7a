"""The other ways in which a place's name is written."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_PARTS = re.compile(r"[,;/()]| [-–] ")
_ARTICLE = re.compile(r"(?i)^(the|el|la|las|los|le|les|els|a|o|as|os|il|de|den|al|es|sa|bad) |^(l'|'s-|'t )")
_CONNECTOR = re.compile(
    r"[ -](am|an|auf|im|in|bei|ob|vor|upon|on|under|next|sur|sous|en|de|del|di|do|da|aan|nad|pod)[ -]"
)
_KIND = re.compile(
    r"(?i)^(city|town|village|borough) of |[市区町村]$"
    r"|[ -](city|town|township|twp|village|borough|shi|si|ku|machi|cho)\.?$"
)
_HAS_UMLAUT = re.compile("(?i)[äöüøå]")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})


def variants(name: str) -> Iterator[str]:
    """What a listed name is also typed as.

    >>> sorted(variants("Mülheim an der Ruhr"))
    ['Mülheim', 'muelheim', 'muelheim an der ruhr']
    """
    parts = _parts(name)
    # Each side of a slash is a name, whereas a bracket only tells namesakes apart.
    forms = {name, *(parts if "/" in name else parts[:1])}
    forms |= {_CONNECTOR.split(form)[0] for form in forms}
    forms |= {_ARTICLE.sub("", form) for form in forms}
    forms |= {form.lower().translate(_UMLAUTS) for form in forms if _HAS_UMLAUT.search(form)}
    return (form for form in forms - {name} if len(form) > 2)


class TownReading(NamedTuple):
    name: str
    qualifiers: list[str]  # what may be its state or country
    is_part: bool = False  # cut from a longer name, where no comma or bracket says so


def readings(text: str) -> list[TownReading]:
    """The names that a cell may hold, the likeliest first.

    >>> readings("Dayton, OH 45402")[1]
    TownReading(name='Dayton', qualifiers=['OH'], is_part=False)
    """
    parts = _parts(re.sub(r"(?i)[^\s,]*\d[^\s,]*|\bcedex\b", "", text))
    if not parts:
        return []
    first, *others = parts
    found = [TownReading(" ".join(parts), [])]
    if others and _ARTICLE.fullmatch(f"{others[0]} "):  # Coruña, A
        found.append(TownReading(f"{others[0]} {first}", others[1:]))
    names = [first, _KIND.sub("", first), _ARTICLE.sub("", first), *(others[:1] if "/" in text else ())]
    found += [TownReading(name, others) for name in dict.fromkeys(names)]
    if " " in first:
        name, state = first.rsplit(maxsplit=1)
        found.append(TownReading(name, [state], is_part=True))
    if (head := re.split(r"-| [a-z]\.", first)[0]) != first:  # Berlin-Mitte, Freiburg i. Br.
        found.append(TownReading(head, [], is_part=True))
    return found


def _parts(text: str) -> list[str]:
    return [part.strip() for part in _PARTS.split(text) if part.strip()]
