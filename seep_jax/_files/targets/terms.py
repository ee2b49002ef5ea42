"""The *terms* of a heading in a table of targets: the words that have a meaning there.

No list of words can be complete, and none needs to be. A word that is not here is a remark, so
"Whirl frequency" is a frequency. A word belongs here only if it changes what the numbers mean.
"""

import re

SPREAD = (
    r"uncertaint(?:y|ies)|standard ?(?:dev(?:iation)?|error)|std(?:\.? ?dev)?|\b(?:sd|sigma)\b|σ|±"
)
PER_SECOND = r"\b1 ?/ ?s(?:ec)?\b|\bs ?\^?- ?1"
_SYMBOL = r"(?:f[nd0]?|omega[nd]?|ω[nd]?|w[nd]|zeta|ζ|xi|ξ|eta|η|q)"
_SIDE = r"(?:test|exp|fe[am]?|model)"

# The first pattern that fits gives the meaning.
_TERMS = {
    "greek": r"[α-ω]{4,}",  # A word, and not a row of symbols.
    "spread": rf"\bstdev\b|{SPREAD}|standardabweichung|unsicherheit",
    "error": r"\berr(?:ors?)?\b",
    "decrement": r"log(?:arithmi\w*)?[ .]*(?:de[ck]\w*|(?=damp))|\bde[ck]r?\b(?!\W*\d)"
    r"|de[ck]rement[eo]?(?: logarit\w*)?|対数減衰率|对数衰减率",
    "logarithmic": r"\blog(?:arit\w*)?\b|логарифм\w*|декремент|[对対]数",
    "delta": r"\bdelta\b|δ",
    "squared": r"(?:rad ?\^? ?2|\b1) ?/ ?s(?:ec)? ?\^? ?2|(?:\^|\*\*) ?2(?![\d.])"
    r"|\bsq(?:r|uared?)?\b|quadrat\b|\( *\) ?2\b",
    "method": r"\b(?:viscous|equivalent|effective|total|lehr\w*|half\W?power(?: bandwidth)?|factor"
    r"|bandwidth method|facteur|h|reduit|rapporto|razon|relacion|коэффициент)\b|faktor|系数|率",
    # These make a column something else than the quantity that it mentions.
    "derived": r"\b(?:dev(?:iat\w*)?|diff(?:eren\w*)?|tol(?:eran\w*)?|var(?:ian[cz]\w*|iation)?"
    r"|change|shift|scatter|cov(?!\W?ssi)|cv|min|max|minimum|maximum|mac|exponent|of modes|count)\b"
    r"|\b(?:sampling|antires|discrep|resol)\w*|abweich\w*|fehler\w*|(?<=[ζξ])ω",
    # These do so next to the quantity, as in "Upper frequency", but not in "Upper deck frequency".
    "setting": r"\b(?:band|forcing|excit)\w*|\b(?:bounds?|lower|upper|range|limit|weight|nyquist"
    r"|cut\W?off|spacing|increment|period|speed)\b",
    # A unit that cannot be converted.
    "foreign": rf"millihertz|{PER_SECOND}|‰|(?<!3 )\b(?:db|ppm)\b"
    r"|(?<=[\[(])m?s(?=[\])])|p(?:er|ro) ?mil\w*|(?:[x×*·]|(?<!\d)/) ?1(?:0+| ?e ?-? ?\d+)"
    r"|10 ?(?:\^|\*\*) ?-?\d|\bk?n\W{0,3}m?s ?/ ?\w+|\bkg ?/ ?s\b",
    "measure": r"\b(?:coeff\w*|constant|rate|capacity|spe[cz]ifi(?:c|que|sche))\b"
    r"|konstante|kapazitat",
    "material": r"stru[ck]tur(?:al\w*|el\w*|(?=dae?mpf))|h?[yi]ster[ei]ti\w*",
    "loss": r"loss ?factor|verlustfaktor|\beta\b|η|tan ?(?:delta|δ)|損失係数|损耗因子",
    "quality": r"\bq\b|quality ?factor|gutefaktor",
    "damped": r"\b(?:damped|geda?e?mpfte?|amortie)(?![a-eg-z])",
    "undamped": r"undamped|ungeda?e?mpfte?|non amortie",
    "ratio": r"ratios?(?!n)|\bfrac\b|fraction|(?<=mpfungs)(?:grad|mass|verhaltnis)|\btaux\b"
    r"|(?<=阻尼)比|(?<=減衰)(?:比|定数)",
    "unitless": r"[\[(] ?[-1] ?[\])]|dimensionless|unitless|decimal",
    "zeta": r"\b(?:zeta|ζ|xi|ξ|ksi)[nsr]?\b|[ζξ](?=ω)|\bc ?/ ?c ?(?:c|cr|crit)\b",
    "damping": r"dae?mpf(?!er)(?:ungs?)?|damp(?!e[dr]|fer)(?:ening|ning|ings?)?|amorti(?!sseur)\w+"
    r"|amortecimento|smorz\w*|demping|демпф\w*|阻尼|減衰|\bamor\b",
    "critical": r"\b(?:crit(?:ical|ique|ico)?|cr|dr?)\b",
    "frequency": r"freq(?:u[ea]n[cz](?:ies|ia|en|es?|y|a\b)?|uentie|s)?|frecuencias?|frek[va]e?n\w*"
    r"|частот\w*|频率|頻率|周波数|振動数",
    "f": r"(?:\b|(?<=σ))(?:f[nd0rit]?|frq|nf)\b|\bf(?=nat|exp|test|meas|num|fem?\b)",
    "omega": r"omega[nds]?|ω[nd]?|\bw ?[nd0]\b|pulsa(?:tion|zione)",
    "angular": r"angular|\bcirc(?:ular)?|kreis|角|圆|円",
    "test": r"\b(?:aim|goal|new|[eo]ma|ssi(?:\W?(?:cov|data?))?|e?fdd|era|p?lscf|polymax|lab|soll"
    r"|ident\w*)\b|target|desired|wanted|required|meas(?:ure(?:d|ments?))?|test(?:ed|s)?"
    r"|exp(?!ect)(?:eriment(?:ale?s?|elle?)?|t)?|observed|gemessene?[nr]?|\bmess(?:ung)?"
    r"|mesuree?s?|medidas?|misurat[ae]|sperimental[ei]|\b[ag]vt\b|实测|试验|実測|実験",
    "model": r"\b(?:fe[am]?|sim|ansys|abaqus|nastran|calculix|opensees|comsol)\b|\bfe(?=freq)"
    r"|model(?:led|ed|l|e)?\b|numeric(?:al)?|(?:(?<=f)|(?<=[fq] ))num\b|simulat(?:ed|ion)",
    # These mean the model's value where a table has the test's too.
    "prior": r"\b(?:calc|old)\b|calculated|analy(?:tic(?:al)?|sis)|computed|predicted|initial"
    r"|theor(?:etical|y)|nominal|original|baseline|current|updated|calibrated|berechnete?|计算|解析",
    "mass": r"(?:modale?|generali[sz]\w*) ?masse?s?\b|\bmasse?s? (?:modale?s?|gene\w*)"
    r"|模态质量|モード質量",
    "mode": r"(?:\b|eigen)(?:mod(?:es?|o|en|us)?|мод[аы])(?=nr|nu|no|id|in|\b)|eigenform"
    r"|模态|モード",
    "condition": r"\b(?:at|by|for|from|with(?:out)?|under|after|before|bei|mit|avec)\b",
    # These are familiar remarks. Beside them, a unit or an "error" is still taken at its word.
    "plain": r"natur(?:al|elle|ale|ali)(?:e?s)?|ei?gen(?:values?|wert)?|modal(?:e[nrs]?|i)?"
    r"|resonan(?:ce|t|z)|\b(?:nat|eig|res|peak|picking|mean|average[ds]?|avg|median|estimated?"
    r"|extracted|fit(?:ted)?|curve|values?|results?|data|pole|fundamental|cyclic|vibrations?"
    r"|reference|ref|final|bending|torsion(?:al)?|flexural|flexible|elastic|lateral|vertical|axial"
    r"|(?:un)?damaged|healthy|intact|free|clamped|fixed|wet|dry|hammer|impact|shaker|ambient|frf"
    r"|operational|field|situ|laser|rig|run|set|setup|case|specimen|sample|prototype|structure"
    r"|system|\d ?(?:st|nd|rd|th)|[ijk]|propres?|propias?|propri[ae]|in|of|the|de"
    r"|du|di|en|der)\b|time ?/ ?(?=freq)|\d+ ?° ?[cf]\b|собственная|колебании|固有|自振|共振",
    "count": r"(?:no|nr|nb|num(?:ber|mer|ero|e)?s?|index)\b|\bn ?°|\bstep(?= ?num)|#"
    r"|номер|阶次|阶数|次数|番号",
    "order": r"\b(?:order|id|n)\b|(?<=mode)id\b",
    "trait": r"\b(?:type|family|class|group|quality|amplitude|complexity|direction)\b",
    "shape": r"shapes?|\bp[hs]i\b|[φψ]",
}
# Many languages join words, as in "Zielfrequenz", so an unknown one ends where one of these begins.
_STEMS = "|".join(
    _TERMS[name] for name in ("frequency", "damping", "angular", "loss", "decrement", "derived")
)
_TERM = re.compile(
    "|".join(f"(?P<{name}>{pattern})" for name, pattern in _TERMS.items())
    + rf"|(?P<unknown>\d+[.,]\d+|[^\W\d]+?(?={_STEMS}|[\W\d]|$))"
)
NAMING = {
    "damping": {"damping", "zeta", "loss", "quality", "decrement"},
    "frequency": {"frequency", "f", "omega"},
    "modal mass": {"mass"},
    "mode": {"mode", "count", "order"},
    "shape": {"shape"},
}
"""For each quantity, the terms that name it."""

_VALUES = NAMING["damping"] | NAMING["frequency"]
# After "at" or "with", these tell the circumstances, as in "Frequency at max speed".
_CIRCUMSTANCES = {"derived", "setting", "measure", "material", "delta", "angular"}
_CIRCUMSTANCES |= {"damping", "zeta", *NAMING["frequency"]}

ARITHMETIC = re.compile(
    rf"^\W*[2-9] ?[x×*·]? ?(?:{_SYMBOL}|frequency|damping)\b"
    rf"|\b(?:{_SYMBOL}|\d) ?[*/×·] ?\(?(?:\d ?)?{_SYMBOL}\b"
    rf"|\b(?:{_SYMBOL}|frequency|damping|ratio) ?[*/×] ?\(?\d+(?![\d ]*(?:pi|π))"
    rf"|\b{_SIDE} ?[-/] ?(?:f ?)?{_SIDE}\b"
)
"""Such as "2 zeta", "f/fn", "1/Q" or "Test-FE". A unit shows what a factor of 2π has done."""


def terms_of(text: str) -> dict[str, str]:
    """The meanings in a heading that `split_unit` has cleaned, each with its word.

    A word that could have named something else, but does not where it stands, is an `aside`.
    """
    spaced = re.sub(r"(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", text)
    found = [(term.lastgroup or "", term[0]) for term in _TERM.finditer(spaced)]
    names = [name for name, _ in found]
    terms: dict[str, str] = {}
    in_condition = False
    for index, (name, word) in enumerate(found):
        in_condition |= name == "condition" and not _VALUES.isdisjoint(terms)
        neighbours = names[max(index - 1, 0) : index + 2]
        apart = _VALUES.isdisjoint(neighbours) and not _VALUES.isdisjoint(names)
        qualifies = name == "setting" or (word == "delta" and "unknown" in neighbours)
        if (qualifies and apart) or (in_condition and name in _CIRCUMSTANCES):
            name = "aside"
        terms.setdefault(name, word)
    return terms
