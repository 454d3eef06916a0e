"""What the names of columns and edge attributes say about what they hold."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations

_ENDS = {
    tuple(pair.split("/"))
    for pair in """
        source/target source/destination source/dest src/dst src/dest src/tgt src/trg src/target from/to
        origin/destination ego/alter sender/receiver sender/recipient caller/callee infector/infectee
        person/contact participant/contact case/contact reporter/contact first/second i/j u/v a/b 1/2 0/1
    """.split()  # noqa: SIM905
}
_PERSON = set(
    """
    id ids node vertex person people user name label participant individual ind agent actor student member
    subject tag badge animal contact p v n
    """.split()  # noqa: SIM905
)
_TIME = {"time", "timestamp", "datetime", "date", "day", "t", "ts", "step", "timestep", "unixts", "epoch"}
_SPAN = {"duration", "total", "spent", "length", "per", "count", "minutes", "seconds", "hours", "together"}
_AMOUNT = {"count", "counts", "strength", "frequency", "freq", "value", "contacts", "n contacts", "n"}
_IDENTIFIER = {"id", "index", "key", "label", "row", "edgeid", "edge id", "networkx key", "unnamed 0"}

# What a column is about, by its whole name: in lower case, without accents, gaps or a word such as "id" at either end.
_TAG = "identifier|identifiant|id|no|nr|number|numero|nummer|num|code|name|key|uid"
_SUBJECTS = {
    "birth": r".*(birth|born|geburt|naissance|nacimiento|nascita).*|dob|yob",
    "person": r"|node|label|person|student|pupil|member|employee|worker|patient|resident|participant|individual|user"
    r"|agent|respondent|animal|guest|attendee|player|eleve|etudiant|personne|persona|alumno|estudiante|paciente"
    r"|case|caso|fall|child|kid|schuler|nom|nombre|学生|患者|([pus]|staff)id|(full|first|last|sur)name",
    "household": r"hh|hid|house(hold)?|family|home|haushalt|menage|foyer|hogar|famiglia|世帯",
    "place": r"(course|room|dorm|dormitory|club|group|team|school|workplace|office|ward|floor|building|place|location"
    r"|venue|event|section|hall|module|lecture|seminar|classroom|department|dept|residence|cohort|cabin|apartment"
    r"|flat|site|society|affiliation|activity|meeting|company|employer|curso|clase|classe|corso|groupe|grupo|salle)s?"
    r"|class(es)?|crn|kurs|klasse|gruppe|zimmer|schule|cours|クラス|班级",
    "trait": r"age(group|band|class|cat|category|years|inyears|unit)?|sex|gender|occupation|job|role|ethnicity|race"
    r"|grade|major|status|outcome|altersgruppe|geschlecht|sexe|genre|edad|sexo|idade|sesso|年齢|年代|年龄|性[別别]",
}
_COUNTS = set(
    """
    cases deaths dead confirmed recovered infected infections incidence prevalence admissions hospitalised
    hospitalized bed cumulative positive fälle casos casi cas
    """.split()  # noqa: SIM905
)


@lru_cache(maxsize=1000)
def subject_of(name: str) -> str | None:
    """Tell whether a column names a "person", "household" or "place", or gives a "birth" date or another "trait".

    Examples
    --------
    >>> [subject_of(name) for name in ("StudentID", "id", "course_code", "Age group", "age_0_19")]
    ['person', 'person', 'place', 'trait', None]
    """
    text = "".join(words(unaccented(name)))
    text = re.sub("^(patient|part|client|case|person|student|患者)(?=age|sex|gender|年|性)", "", text)
    stems = (text, re.sub(f"({_TAG})$", "", text), re.sub(f"^({_TAG})(de|of)?", "", text)) if len(text) > 1 else ()
    return next((key for stem in stems for key, known in _SUBJECTS.items() if re.fullmatch(known, stem)), None)


def unaccented(name: str) -> str:
    return unicodedata.normalize("NFKC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:200])))


def words(name: str) -> tuple[str, ...]:
    """Split a name such as FromNodeId, person_a or id2 into lower-case words."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def named_pairs(names: Sequence[str]) -> list[tuple[int, int, int]]:
    """Find the columns whose names differ only as the two ends of an edge do, the likeliest people first.

    Each result is a rank and two indices. Rank 0 is a bare pair (from, to), rank 1 a pair of people
    (id1, id2), and rank 2 a pair of anything else (age1, age2).
    """
    split = [words(name) for name in names[:100]]
    found = []
    for (i, first), (j, second) in permutations(enumerate(split), 2):
        if len(first) != len(second):
            continue
        differing = [pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]]
        shared = {one for one, other in zip(first, second, strict=True) if one == other}
        if len(differing) == 1 and differing[0] in _ENDS and not first[0].isdigit():
            found.append((0 if not shared else 1 if shared <= _PERSON else 2, i, j))
    return sorted(found)


def names_two_people(names: Sequence[str]) -> bool:
    return any(rank < 2 for rank, _, _ in named_pairs(names))


def is_count(name: str) -> bool:
    """Tell whether a name is a usual one for a number of cases."""
    return bool(set(words(name)) & _COUNTS)


def is_code_name(name: str) -> bool:
    """Tell whether a name says that its numbers are no amounts, as postal codes and coordinates are not."""
    parts = words(name)
    coded = re.search(r"code|コード|\b(zip|fips|lat|lon|lng|long)\b|latitude|longitude", " ".join(parts))
    return bool(coded or subject_of(name) in ("trait", "birth") or (len(parts) > 1 and "id" in parts))


def is_time(name: str) -> bool:
    """Tell whether a name is that of a moment, as opposed to a length of time."""
    parts = set(words(name))
    return bool(parts & _TIME and not parts & _SPAN) or parts in ({"start"}, {"end"}, {"onset"}, {"terminus"})


def is_weight(name: str) -> bool:
    parts = words(name)
    return parts in (("w",), ("wt",), ("weights",)) or parts[:1] == ("weight",) or parts == ("edge", "weight")


def is_amount(name: str) -> bool:
    """Tell whether a name is a usual word for how much contact a pair had."""
    return " ".join(words(name)) in _AMOUNT


def is_span(name: str) -> bool:
    return bool(set(words(name)) & _SPAN)


def is_identifier(name: str) -> bool:
    return " ".join(words(name)) in _IDENTIFIER or words(name)[-1:] == ("id",)


def as_r_name(label: str) -> str:
    """R's data frames turn the column name 0-4 into X0.4."""
    return ("" if label[0].isalpha() else "X") + re.sub(r"[^\w.]", ".", label)
