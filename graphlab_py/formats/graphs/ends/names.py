"""What the names of a table's columns say about edges.

Ends are named in pairs: two names that are the same but for a pair of words, as `from_address` and `to_address` are.
What is left of them, the stem, says what the columns hold, so `start_time` and `end_time` are no ends, and `source_id`
goes before `source_name`. Names only propose; `choice` weighs them against the values.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from graphlab_py.formats.tables.columns import Column, simplified

_NOUNS = ("node", "vertex", "id", "v", "n", "user", "person", "character", "protein", "gene")


def _aliases(words: str, numbered: str) -> tuple[str, ...]:
    forms = ("{}", "{}id", "{}node", "{}nodeid", "{}vertex", "{}name")
    return (
        *(form.format(word) for word in words.split() for form in forms),
        *(s + n for s in _NOUNS for n in numbered),
    )


SOURCE = Column("source", "id", (*_aliases("source src from origin start", "1a"), "u"))
TARGET = Column("target", "id", (*_aliases("target dst dest destination to tgt end", "2b"), "v"), ids_like="source")
ID = Column("id", "id", ("vertex", "node", "vertexid", "nodeid", "vid"))
WEIGHT = Column(
    "weight", "float", ("weights", "edgeweight", "w", "cost", "distance", "length", "value", "rating"), True
)

_DIRECTED = {
    "source src origin orig": "target dst dest destination tgt trg sink",
    "from": "to",
    "sender": "receiver recipient",
    "follower": "followee followed following",
    "caller": "callee",
    "payer": "payee",
    "citing": "cited",
    "subject subj": "object obj",
    "head": "tail",
    "calling": "called",
    "ego": "alter",
    "trustor truster": "trustee",
    "upstream": "downstream",
    "predecessor": "successor",
    "outv": "inv",
    "fnode initnode": "tnode termnode",
    "fbus": "tbus",
    "origen": "destino",
    "quelle": "ziel",
}
_EITHER_WAY = {"parent": "child", "buyer": "seller", "lender": "borrower", "exporter": "importer", "winner": "loser"}
"""Which way these point is a matter of taste, so the columns' order decides."""
_VAGUE = {"start begin": "end", "pre": "post", "dep departure": "arr arrival", "1": "2", "a": "b"}
"""These also name intervals, coordinates and any other two of a kind."""
_ANY_SOURCE = {"source", "src", "from", "origin", "sender", "start"}
_ANY_TARGET = {"target", "dst", "dest", "destination", "tgt", "to", "receiver", "recipient", "end"}

_ID_STEM = re.compile("(?:node|vertex)?(?:id|idx|key)?|.*id")
_PLACEHOLDER = re.compile("x|v|c|col|column|var|field")
_THING = re.compile(f"(?:{'|'.join(_NOUNS)}|author|actor|account|item|entity|member|page|station|name|p|u|e)+s?")
_TIME = (
    "timestamp|datetime|date|time|ts|epoch|year|month|day|hour|since|until|when|created|updated|creation|modified|"
    "at|utc"
)
_NO_END = re.compile(
    f"{_TIME}|weight|cost|distance|length|rating|score|amount|value|count|balance|price|bytes|degree|"
    "val|dist|km|strength|quantity|qty|size|freq|frequency|duration|"
    "type|kind|port|lat|latitude|lon|lng|long|longitude|pos|position|offset|age"
)
_ROW_NUMBER = re.compile("(?:edge|row|link|record|rel|tx|txn|transaction|event)(?:id|no|num|number|index)|unnamed0")
_EVENT = re.compile(
    "(?:rating|review|order|purchase|sale|payment|transfer|interaction|click|visit|trip|call|vote|like|entry|line|log)?"
    "(?:id|no|nr|num|number|index|idx)"
)
_PARTY = re.compile("user|customer|member|author|person|item|movie|product|book|song|artist|business")
_KIN = re.compile("parent|manager|boss|supervisor|mother|father|next|prev|reply|neighbo|friend|report")
_RELATION = re.compile("(?:relation|relationship|predicate|pred|property|rel|r|p|verb)(?:id|type|name|label)?")


class Pair(NamedTuple):
    source: int
    target: int
    words: str
    stem: str
    vague: bool

    @property
    def names_ids(self) -> bool:
        return bool(_ID_STEM.fullmatch(self.stem))

    @property
    def names_things(self) -> bool:
        """Whether the stem could be a vertex's, as that of `Person1Id` could and that of `score1` could not."""
        return self.names_ids or bool(_THING.fullmatch(self.stem) or _PLACEHOLDER.fullmatch(self.stem))


def bare(name: str) -> str:
    """A name without what Neo4j adds: `:START_ID(Person)` is `START_ID`, and `cost:int` is `cost`."""
    typed = re.fullmatch(r"(.*):(?i:int|long|float|double|short|byte|boolean|string|date|datetime)(?:\[\])?", name)
    role = re.search(r":((?:START_|END_)?ID|TYPE)(?:\(.*\))?$", name)
    return role[1] if role else typed[1] if typed else name


def words_of(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+", bare(name[:200]))]


def names_no_end(name: str) -> bool:
    """A time, a measure or a category. The last word decides: `day_care_id` is an id, and `user_age` is not."""
    words = words_of(name)
    return bool(words and _NO_END.fullmatch(words[-1])) or simplified(bare(name)) in WEIGHT.names[:3]


def names_a_time(name: str) -> bool:
    return bool(re.fullmatch(f"(?:.* )?(?:{_TIME})", " ".join(words_of(name))))


def names_row_numbers(name: str) -> bool:
    return not name or bool(_ROW_NUMBER.fullmatch(simplified(name)))


def names_events(name: str) -> bool:
    """`rating_id` or a bare `id`: what numbers the rows, if they join two other things."""
    return bool(_EVENT.fullmatch(simplified(name)))


def names_a_vertex(name: str) -> bool:
    stem = simplified(name).removesuffix("id")
    return bool(_THING.fullmatch(stem) or _PARTY.fullmatch(stem))


def names_a_party(name: str) -> bool:
    """`user` or `movie_id`, but not `manager_id`, which points to another row of the same table."""
    words = words_of(name)
    return bool(words and (words[-1] == "id" or _PARTY.match(simplified(name)))) and not _KIN.search(name.lower())


def names_a_relation(name: str) -> bool:
    return bool(_RELATION.fullmatch(simplified(name)))


def pairs_in(header: Sequence[str]) -> list[Pair]:
    """Every two columns that are named as ends are."""
    names = [simplified(bare(name[:200])) for name in header]
    found = [pair for pair in _matched(header, names) if not _NO_END.fullmatch(pair.stem)]
    found = [pair for pair in found if not names_no_end(header[pair.source])]
    if all(pair.vague for pair in found):
        usable = {place: set(words_of(name)) for place, name in enumerate(header) if not names_no_end(name)}
        sources = [place for place, words in usable.items() if words & _ANY_SOURCE and not words & _ANY_TARGET]
        targets = [place for place, words in usable.items() if words & _ANY_TARGET and not words & _ANY_SOURCE]
        if len(sources) == len(targets) == 1 and (sources[0], targets[0]) not in [pair[:2] for pair in found]:
            stem = "id" * all(names[place].endswith("id") for place in (*sources, *targets)) or "?"
            found.append(Pair(sources[0], targets[0], "unlike", stem, vague=True))
    if len(names) <= 4:
        trios = [trio for trio in ("spo", "hrt") if set(trio) <= set(names)]
        found += [Pair(names.index(trio[0]), names.index(trio[2]), "triple", "", False) for trio in trios]
    return found


def _matched(header: Sequence[str], names: list[str]) -> Iterator[Pair]:
    places = {name: place for place, name in reversed(list(enumerate(names)))}
    for table in (_DIRECTED, _EITHER_WAY, _VAGUE):
        for firsts, seconds in table.items():
            spots = ((place, spot) for place, name in enumerate(names) for spot in _spots(name, firsts))
            for source, (before, after) in spots:
                target = next((places[name] for w in seconds.split() if (name := before + w + after) in places), None)
                if target is None or _is_a_series(firsts, before, after, header[source], places):
                    continue
                # A knowledge graph's edge leaves its head, and a textbook's arc its tail.
                by_order = table is _EITHER_WAY or (firsts == "head" and not any(map(names_a_relation, header)))
                ends = sorted((source, target)) if by_order else (source, target)
                yield Pair(ends[0], ends[1], firsts, before + after, table is _VAGUE)


def _spots(name: str, words: str) -> Iterator[tuple[str, str]]:
    for word in words.split():
        yield from ((name[: found.start()], name[found.end() :]) for found in re.finditer(word, name))


def _is_a_series(word: str, before: str, after: str, name: str, places: dict[str, int]) -> bool:
    """`V1,V2,V3` and `a,b,c` merely number the columns. In `cat` and `cbt`, the letter is no word at all."""
    if word not in ("1", "a"):
        return False
    goes_on = before + {"1": "3", "a": "c"}[word] + after in places or before + "0" + after in places
    in_a_word = word not in words_of(name) and not _THING.fullmatch(before + after)
    return in_a_word or (goes_on and (not before + after or bool(_PLACEHOLDER.fullmatch(before + after))))
