"""The header matcher: which column of a table holds which field, going by the names in vocabulary.py."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from dsga_sim.formats.tables.header_patterns import PATTERNS
from dsga_sim.formats.tables.units import HEADERS_OF_THEIR_OWN, UNITS, folded, rate_in, without_per, words_in
from dsga_sim.formats.tables.vocabulary import CERTAIN, LIKELY, TIME_FIELDS

Assignment = dict[str, list[int]]  # the columns of each field
Chooser = Callable[[str, list[int], Assignment], list[int]]  # picks a field's columns from a tier, given those assigned

# How a user says which header a field has.
NAMING = '--column {0}="{1}"'
_ALL_CERTAIN = {name for tiers in CERTAIN.values() for tier in tiers for name in tier}
_ALL_LIKELY = {name for tiers in LIKELY.values() for tier in tiers for name in tier}
_QUALIFIERS = ("planned", "plan", "std", "standard", "est", "estimated", "expected", "avg", "soll")
_LINKING_WORDS = {"de", "da", "do", "del", "della", "di", "du", "des", "d", "la", "l", "em", "en"}
_MARKS_OF_A_NUMBER = {"id", "n", "no", "nr", "nro", "num", "number", "numero", "nummer", "name", "nome", "nombre"}
_MARKS_OF_A_NUMBER |= {"code", "cod", "codigo", "codice"}
# An export of orders with their operations names the operations' columns so.
_OF_OPERATIONS = re.compile(r"^(work ?orders?|operations?|routing lines?)(_ids)? ?/ ?(?=.)|\s*\(operations\)$", re.I)
_MASS = re.compile(r"\b(kgs?|g|grams?|kilograms?|lbs?|pounds?|oz|t|tons?|tonnes?)\b")


def _words(header: str) -> list[str]:
    return words_in(unicodedata.normalize("NFKC", header[:200]).casefold())


@lru_cache(maxsize=4096)
def normalised(header: str) -> str:
    """Return a header without case, spaces and punctuation."""
    return "".join(_words(header))


def _before_brackets(header: str) -> str:
    return re.sub(r"[(\[].*", "", header[:200])


def ends_in_unit(header: str) -> bool:
    """Say whether a header's last word is a unit of time, as in "Machine hours"."""
    words = _words(_before_brackets(header))
    return (
        "".join(words) not in _ALL_CERTAIN and len(words) > 1 and words[-1] in UNITS and words[-1] not in ("m", "tag")
    )


@lru_cache(maxsize=4096)
def _stem(header: str) -> str:
    """Return the form of a header that is compared with the certain names: without a unit or an ending like "ID"."""
    words = _words(_before_brackets(header))
    if ends_in_unit(header):
        words = words[: -2 if words[-2] == "in" else -1]
    text = "".join(words)
    return text if text in _ALL_CERTAIN else re.sub(r"(id|no|nr|num|number|name|code|index|s)$", "", text)


@lru_cache(maxsize=4096)
def _spellings(header: str) -> frozenset[str]:
    """Return the forms in which a header is compared with the likely names."""
    whole = "".join(words_in(_before_brackets(folded(header))))
    return frozenset({whole, re.sub(r"(id|no|nr|num|number|nummer|name|code|index|s)$", "", whole)})


@lru_cache(maxsize=4096)
def _spellings_of_a_duration(header: str) -> frozenset[str]:
    """Return those forms for the header of a time, such as "Est. run hrs per piece"."""
    text = folded(header)
    words = words_in(_before_brackets(without_per(text)[0]))
    endings = [""]
    if words and words[-1] in UNITS and (text.strip() not in UNITS or text.strip() in HEADERS_OF_THEIR_OWN):
        words = words[: -2 if words[-2:-1] == ["in"] else -1]
        endings = ["", "time"]
    unqualified = words[1:] if len(words) > 1 and words[0] in _QUALIFIERS else words
    names = {"".join(each) + ending for each in (words, unqualified) for ending in endings}
    return frozenset(names | {name.removesuffix("s") for name in names})


def own_part(header: str) -> str:
    """Return a header without the name of its table: "Work Center" for "Work Orders/Work Center"."""
    return _OF_OPERATIONS.sub("", header[:200]) + header[200:]


@lru_cache(maxsize=4096)
def _plain_spellings(header: str, is_time: bool) -> frozenset[str]:
    """Return the forms in which a header is compared with the patterns."""
    text = folded(header)
    words = words_in(_before_brackets(without_per(text)[0] if is_time else text))
    words = [word for word in words if word not in _LINKING_WORDS]
    forms = [words, [word for word in words if word not in _MARKS_OF_A_NUMBER]]
    if is_time and len(words) > 1 and words[-1] in UNITS:
        stem = words[: -2 if words[-2] == "in" else -1]
        forms += [stem, [*stem, "time"]]
    return frozenset(unicodedata.normalize("NFKD", "".join(form)).encode("ascii", "ignore").decode() for form in forms)


def is_certain(header: str, field: str) -> bool:
    """Say whether a header is one of the certain names of a field."""
    return any(_stem(header) in tier for tier in CERTAIN.get(field, ()))


def is_known_header(header: str) -> bool:
    """Say whether a text is a certain or a likely name of any field."""
    return _stem(header) in _ALL_CERTAIN or (len(header) > 4 and not _ALL_LIKELY.isdisjoint(_spellings(header)))


def measures_something_else(header: str, field: str) -> bool:
    """Say whether a header's unit rules out the field that its name suggests.

    Kilograms are no priority, a percentage is no count of pieces, and hours are no count of machines.
    """
    text = folded(header)
    if field == "weight":
        return bool(_MASS.search(text))
    if field in ("done", "left", "count"):
        return "%" in text or not UNITS.keys().isdisjoint(words_in(text))
    return False


def alike(headers: Sequence[str], name: str) -> list[int]:
    """Return the columns whose header is this name, apart from case, spaces and punctuation."""
    return [
        index for index, header in enumerate(headers) if normalised(header) and normalised(header) == normalised(name)
    ]


def named(headers: Sequence[str], name: str) -> list[int]:
    """Return the columns that a user means by a name: those with exactly that header, or else those alike."""
    return [index for index, header in enumerate(headers) if header == name] or alike(headers, name)


def certain(headers: Sequence[str], field: str) -> list[list[int]]:
    """Return the columns that have a certain name of the field, in one list for each tier of names."""
    stems = [_stem(header) for header in headers]
    return [[index for index, stem in enumerate(stems) if stem in tier] for tier in CERTAIN.get(field, ())]


def likely(headers: Sequence[str], field: str) -> list[list[int]]:
    """Return the columns that probably hold the field, in one list for each tier of names."""
    if field in ("min", "mode", "max"):
        return []
    spellings = list(map(_spellings_of_a_duration if field in TIME_FIELDS else _spellings, headers))
    tiers = [*CERTAIN.get(field, ())[:1], *LIKELY.get(field, ()), *CERTAIN.get(field, ())[1:]]
    return [[index for index, each in enumerate(spellings) if not tier.isdisjoint(each)] for tier in tiers]


def by_pattern(headers: Sequence[str], field: str) -> list[list[int]]:
    """Return the columns that header_patterns.py takes for the field, in one list for each pattern."""
    own = [own_part(header) for header in headers]
    is_time = field in (*TIME_FIELDS, "rate")
    spellings = [
        _plain_spellings(whole, is_time) | _plain_spellings(part, is_time)
        for whole, part in zip(headers, own, strict=True)
    ]
    tiers = [
        [index for index, each in enumerate(spellings) if any(map(pattern.fullmatch, each))]
        for pattern in PATTERNS.get(field, ())
    ]
    if field == "rate":
        return [[index for index, header in enumerate(own) if rate_in(header)], *tiers]
    if field == "component":  # as in "Item Code (Required Items)"
        tiers[0] += [index for index, header in enumerate(headers) if "(required items)" in header.casefold()]
    if own == list(headers):
        return tiers
    if field == "job":  # the order's own columns are those that name no table
        return [*tiers, [at for at, header in enumerate(headers) if normalised(header) in ("reference", "name", "id")]]
    parts = [part if part != whole else "" for whole, part in zip(headers, own, strict=True)]
    return [*tiers, *certain(parts, field), *likely(parts, field)]


def candidates(headers: Sequence[str], field: str) -> list[int]:
    """Return all the columns whose headers could mean the field, the best first."""
    tiers = (*certain(headers, field), *likely(headers, field), *by_pattern(headers, field))
    return list(dict.fromkeys(index for tier in tiers for index in tier))


def assign(
    headers: Sequence[str], fields: Sequence[str], given: Mapping[str, str], choose: Chooser, patterns: bool = True
) -> Assignment:
    """Return the columns of each field that has any. Every reader of tables finds its columns through this.

    The headers that the user has `given` come first, then the certain names of all fields, the likely ones, and the
    `patterns`. A field takes the first tier of names from which `choose` picks a column.
    """
    found = {field: columns for field in fields if field in given and (columns := named(headers, given[field]))}
    if patterns and "job" in fields and "job" not in found and (orders := _orders_called_op(headers)):
        found["job"] = orders
    for tiers_of in (certain, likely, by_pattern) if patterns else (certain, likely):
        for field in (field for field in fields if field not in found):
            for tier in filter(None, tiers_of(headers, field)):
                if chosen := choose(field, tier, found):
                    found[field] = chosen
                    break
    return found


def _orders_called_op(headers: Sequence[str]) -> list[int]:
    """Return the column "OP" where it is short for "ordem de produção", since another has the operations."""
    plain = [min(_plain_spellings(header, False), key=len) for header in headers]
    if "op" not in plain or {"operacao", "operacion", "sequencia", "secuencia"}.isdisjoint(plain):
        return []
    others = [*certain(headers, "job"), *likely(headers, "job"), *by_pattern(headers, "job")[:2]]
    return [] if any(others) else [plain.index("op")]


def match(headers: Sequence[str], fields: Sequence[str], given: Mapping[str, str]) -> dict[str, int]:
    """Return one column for each field that has any, by the headers alone. Of several, the first is taken."""
    return {field: columns[0] for field, columns in assign(headers, fields, given, _first_free).items()}


def _first_free(field: str, tier: list[int], found: Assignment) -> list[int]:
    taken = {columns[0] for columns in found.values()}
    return [index for index in tier if index not in taken][:1]
