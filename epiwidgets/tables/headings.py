"""What a column's heading says that it holds. The words are English, Spanish, French, German and Portuguese."""

import re
import unicodedata
from functools import lru_cache


def _words(words: str) -> str:
    return rf"\b({words})\b"


_MEANINGS = {
    "date": _words("date|fecha|datum"),
    "time": "^(t|time|days?|date|week|month|year)$",
    "day": _words("day|dia|jour|tag"),
    "week": "week(?!ly|day)|woche(?!n)|" + _words("wk|kw|semana|semaine|sem"),
    "month": "month(?!ly)|monat(?!l)|" + _words("mes|mois"),
    "year": "year(?!ly|s)|jahr(?!e)|" + _words("yr|ano|anio|annee"),
    "season": "season|saison|temporada|" + _words("winter|fiscal|financial|academic|school year"),
    "mmwr": "mmwr|" + _words("cdc"),
    "onset": "onset|symptom|sintoma|erkrank",
    # As in "cases per week" or "age in months", which are no times.
    "quantity": _words("per|cases|deaths|count|total|new|last|previous|current week|rate|age|mean|average|to date"),
    "code": _words(r"id|uid|key|fips|code\d?|iso\d?|zip|lat|long?|lng|latitude|longitude|unnamed") + "|(geo|case)id",
    "label": _words(
        "town|city|place|county|country|state|province|region|district|area|location|site|ward|name|group|age|sex"
        "|disease|series|pais|provincia|ciudad|pays|ville|land|bundesland|kreis|ort"
    ),
    "measure": _words("indicator|metric|variable|measure|outcome"),
    "replicate": r"^(rep|replicate|replica|repeat|repetition|run|trial|sample)( (id|no|number))?$",
    "share": "%|percent|" + _words("share|ratio|proportion|pct|mean|average|median"),
    "rate": "inzidenz|" + _words("per|rate"),
    "population": "population|" + _words("pop"),
    "running total": "[ck]umul|" + _words(r"cum\w*|totals?|tot|totale|to date|so far|confirmed"),
    "new count": _words("new|daily|weekly|incidence|incident|nuevos|nouveaux|neue|novos"),
    # Of a row's label, not a heading. "00+" is all ages, as the Robert Koch Institute writes it.
    "whole": "^(all|world|national|00)$|^all |" + _words("totals?|overall|gesamt|insgesamt|todos|tous"),
    "prevalence": _words("active|current|prevalent|open"),
    "cases": _words("cases|casos|cas|falle|incidence"),
}


@lru_cache(maxsize=4096)
def meanings(heading: object) -> frozenset[str]:
    """All that the heading suggests: "ISO year_week" gives "year" and "week", among others."""
    plain = unicodedata.normalize("NFKD", str(heading)[:200]).encode("ascii", "ignore").decode()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[^A-Za-z\d%]+", " ", plain).strip().lower()
    return frozenset(meaning for meaning, pattern in _MEANINGS.items() if re.search(pattern, spaced))


def says(heading: object, *wanted: str) -> bool:
    """Whether the heading suggests any of these meanings."""
    return not meanings(heading).isdisjoint(wanted)
