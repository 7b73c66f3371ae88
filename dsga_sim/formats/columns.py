"""Which header means what."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from dsga_sim.model.errors import InputError, listed, shown
from dsga_sim.model.settings import TimeUnit

# Headers are compared without case, spaces, punctuation, a unit in brackets, or an ending such as "ID" or "no.".
# Names after a bar count only when no column has one of those before it.
_NAMES = {
    "job": "job order routing case workorder productionorder shoporder wo auftrag | lot batch",
    "step": "step operation op task sequence seq opseq operationsequence routingstep vorgang | position pos",
    "machine": "machine resource workcenter workcentre workstation station wc maschine arbeitsplatz | equipment",
    "duration": "duration processingtime processtime proctime runtime cycletime unittime operationtime timeperunit "
    "processing dauer bearbeitungszeit | time hours minutes pt",
    "min": "min minimum mintime minduration optimistic | low",
    "mode": "mode mostlikely likely modetime modeduration",
    "max": "max maximum maxtime maxduration pessimistic | high",
    "release": (
        "release releasedate releasetime arrival arrivaltime arrivaldate ready readytime readydate earlieststart"
    ),
    "due": "due duedate dueby duetime deadline deliverydate liefertermin",
    "weight": "weight priorityweight tardinessweight",
    "family": "family setupfamily productfamily setupgroup",
    "quantity": "quantity qty orderqty orderquantity workorderqty workorderquantity lotsize batchsize menge",
    "product": "product part item article sku partdesc producttype artikel | routing route material",
    "start": "start starttime startdate starttimestamp begin began started actualstart",
    "end": "end endtime enddate endtimestamp finish finished finishtime complete completed completion completetime "
    "completetimestamp completiontime actualend actualfinish stop",
    "activity": "activity activityname | operation task process step",
    "planned": "planned plannedtime plannedduration standardtime nominaltime estimate estimatedtime",
    "type": "type event eventtype reporttype | status",
    "date": "date day",
    "policy": "policy",
    "priority": "priority",
    "only_on": "onlyon",
    "changeover_penalty": "changeoverpenalty",
}
NAMES = {field: [set(tier.split()) for tier in names.split("|")] for field, names in _NAMES.items()}
_ALL = {name for tiers in NAMES.values() for tier in tiers for name in tier}
UNITS: dict[str, TimeUnit] = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std"), "h"),
    **dict.fromkeys(("d", "day", "days"), "d"),
}
# How a user says which header a field has.
NAMING = '--column {0}="{1}" (in a scenario: columns = {{ {0} = "{1}" }} under [shop])'
_OTHER_UNITS = {"ms", "week", "weeks", "wk", "month", "months", "shift", "shifts"}


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header[:200]).casefold())


def plain(header: str) -> str:
    return "".join(_words(header))


def _stem(header: str) -> str:
    words = _words(re.sub(r"[(\[].*", "", header[:200]))
    if "".join(words) not in _ALL and len(words) > 1 and words[-1] in UNITS:
        words = words[: -2 if words[-2] == "in" else -1]
    text = "".join(words)
    return text if text in _ALL else re.sub(r"(id|no|nr|num|number|name|code|index|s)$", "", text)


def unit_of(header: str) -> TimeUnit | None:
    """The unit in a header such as "Run time (min/piece)" or "hours". One that cannot be used is an error."""
    text = header[:200].casefold()
    amount, _, per = re.sub(r"\bper\b", "/", text).partition("/")
    words = _words(amount)
    if set(_words(per)) & set(UNITS) or set(words) & _OTHER_UNITS or re.search(r"(?<!:)\b(mm|min):(ss|sec)", text):
        raise InputError(f"the unit in {shown(header)} is not supported; give times in s, min, h, d or as h:mm")
    if ":" in amount.rstrip(": ") or (_stem(header) == plain(header) and words not in (["hours"], ["minutes"])):
        return None
    return UNITS.get(words[-1]) if words else None


def is_known_header(header: str) -> bool:
    return _stem(header) in _ALL


def match(
    headers: Sequence[str], fields: Sequence[str], given: Mapping[str, str], strict: bool = True, naming: str = NAMING
) -> dict[str, int]:
    """The column of each field that has one. Unless `strict`, the first of several candidates is taken."""
    found: dict[str, int] = {}
    stems, plains = [_stem(header) for header in headers], [plain(header) for header in headers]
    for field in sorted(fields, key=lambda field: field not in given):
        candidates = [index for index, header in enumerate(headers) if header == given.get(field)]
        if field in given:
            candidates = candidates or [
                index for index, text in enumerate(plains) if text and text == plain(given[field])
            ]
        taken = {index for other, index in found.items() if {field, other} != {"family", "product"}}
        for tier in NAMES[field]:
            candidates = candidates or [
                index for index, stem in enumerate(stems) if stem in tier and index not in taken
            ]
        if len(candidates) > 1 and strict:
            names = [headers[index] for index in candidates]
            mend = "rename one" if len(set(names)) == 1 else f"say which with {naming.format(field, names[0])}"
            raise InputError(f"the columns {listed(map(shown, names))} could each be the {field}; {mend}")
        if candidates:
            found[field] = candidates[0]
    return found
