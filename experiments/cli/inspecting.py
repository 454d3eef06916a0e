"""The commands that read a data file and say what is in it."""

from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from experiments.cli.answering import AsJson
from experiments.cli.questions import for_typer
from experiments.cli.terminal import say, say_json, say_notes
from experiments.questions.options import Where as RowFilter
from experiments.questions.options import conditions
from odes.model.errors import InputError

Header = Annotated[bool | None, Option(help="Whether the first row names the columns.")]
Separator = Annotated[str | None, Option(help="The character between columns.")]
Decimal = Annotated[str | None, Option(help="The decimal mark.")]
Encoding = Annotated[str | None, Option(help="The text encoding.")]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook, or the member of a zip file.")]
Where = Annotated[list[str] | None, for_typer(RowFilter, "--where")]


class Kind(StrEnum):
    CONTACTS = "contacts"
    CASES = "cases"
    PEOPLE = "people"
    PLACES = "places"


# The options that only one kind of file has. Giving one therefore says what the file is.
_OWN_OPTIONS = {
    Kind.CONTACTS: ("source", "target", "weight", "directed", "drop", "start", "end", "duration", "record"),
    Kind.CASES: ("period", "line_list"),
    Kind.PLACES: ("place",),
}
_FILES = {
    Kind.CONTACTS: "a contact file",
    Kind.CASES: "a case file",
    Kind.PEOPLE: "a table of people",
    Kind.PLACES: "a table of places",
}


def inspect(
    file: Annotated[Path, Argument(help="A file of contacts, cases, people or places.")],
    kind: Annotated[Kind | None, Option(help="What the file holds. By default its content tells.")] = None,
    source: Annotated[
        str | None, Option(help="The column of the first person, by name or number from 1; or several, as in house,id.")
    ] = None,
    target: Annotated[str | None, Option(help="The column of the second person.")] = None,
    weight: Annotated[str | None, Option(help="The column or attribute of the weight, or none.")] = None,
    time: Annotated[str | None, Option(help="The time column of a contact log, or a case file's dates.")] = None,
    directed: Annotated[bool | None, Option("--directed/--undirected", help="Whether edges are one-way.")] = None,
    drop: Annotated[list[str] | None, Option(help="A label that stands for nobody, such as -1. Repeatable.")] = None,
    start: Annotated[str | None, Option(help="The column of the time at which a log's record starts.")] = None,
    end: Annotated[str | None, Option(help="The column of the time at which it ends.")] = None,
    duration: Annotated[str | None, Option(help="The column of how long it lasts.")] = None,
    record: Annotated[str | None, Option(help='How long each record of a log lasts, such as "20 seconds".')] = None,
    person: Annotated[str | None, Option(help="The column of the people, in a table of people or places.")] = None,
    place: Annotated[str | None, Option(help="The column of the places.")] = None,
    line_list: Annotated[bool | None, Option(help="Whether each row of a case file is one case.")] = None,
    date_format: Annotated[str | None, Option(help="The order within a file's dates: dmy, mdy or ymd.")] = None,
    unit: Annotated[
        str | None,
        Option(help="The days in a step of a case file's bare index, such as 14; or a log's unit, such as seconds."),
    ] = None,
    period: Annotated[
        str | None,
        Option(
            help="What a case file's times stand for: day, iso_week, mmwr_week, month, quarter, year, start or end."
        ),
    ] = None,
    header: Header = None,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    where: Where = None,
    as_json: AsJson = False,
) -> None:
    """What does my file hold, and how was it understood?"""
    from experiments.readers.cases.case_table import CaseOptions
    from experiments.readers.tables.document import refuse_options

    options: dict[str, Any] = {"header": header, "separator": separator, "encoding": encoding, "sheet": sheet}
    options["where"] = conditions(where)
    given: dict[str, Any] = {"source": source, "target": target, "weight": weight, "directed": directed}
    given |= {"drop": drop or None, "person": person, "place": place, "time": time, "decimal": decimal}
    given |= {"date_format": date_format, "unit": _unit(unit), "period": period, "line_list": line_list}
    given |= {"start": start, "end": end, "duration": duration, "record": record}
    implied = [kind for kind, keys in _OWN_OPTIONS.items() if any(given[key] is not None for key in keys)]
    implied += [Kind.CONTACTS if isinstance(given["unit"], str) else Kind.CASES] * (unit is not None)
    kind = (
        kind
        or next(iter(implied), None)
        or _kind_of(file, CaseOptions(**options, time=time, decimal=decimal), date_format)
    )
    shared = ("person",) if kind in (Kind.PEOPLE, Kind.PLACES) else ("time", "decimal", "date_format", "unit")
    options |= {key: given.pop(key) for key in (*shared, *_OWN_OPTIONS.get(kind, ()))}
    refuse_options(str(file), _FILES[kind], **given)
    if kind is Kind.CASES:
        _show_cases(file, options, as_json)
    elif kind is Kind.CONTACTS:
        _show_contacts(file, options, as_json)
    else:
        _show_roster(file, kind, options, as_json)


def _unit(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _kind_of(file: Path, options: Any, date_format: str | None) -> Kind:
    """A `date_format` is for case counts, unless the file is plainly a log."""
    from experiments.readers.file_kind import find_kind

    if date_format is None:
        return Kind(find_kind(file, options))
    with suppress(InputError):
        if find_kind(file, options) == Kind.CONTACTS:
            return Kind.CONTACTS
    return Kind.CASES


def _people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def _show_roster(file: Path, kind: Kind, options: dict[str, Any], as_json: bool) -> None:
    from experiments.readers.people.roster_file import read_roster
    from experiments.readers.tables.messages import counted, listing

    roster = read_roster(file, kind, **options)
    sizes = roster.sizes
    if as_json:
        say_notes(roster.notes)
        say_json({"kind": kind, **sizes, "notes": roster.notes, "sha256": roster.sha256})
        return
    people = _people(sizes["people"])
    say(f"{file}: {_FILES[kind]}, with no contacts")
    if kind is Kind.PEOPLE:
        say(f"{people}. Their attributes: {listing(sizes['attributes']) or 'none'}.")
    else:
        say(f"{people} in {counted(sizes['places'], 'place')}, by {counted(sizes['memberships'], 'membership')}.")
        pairs = "" if sizes["pairs"] is None else f" Pairs who share a place: {sizes['pairs']:,}."
        say(f"The largest place has {counted(sizes['largest_place'], 'member')}.{pairs}")
    use = "as population.people" if kind is Kind.PEOPLE else 'as the file of a layer with kind = "places"'
    for note in (*roster.notes, f"A scenario takes it {use}."):
        say(note)


def _show_contacts(file: Path, options: dict[str, Any], as_json: bool) -> None:
    import numpy as np

    from experiments.readers.tables.messages import counted

    contacts, log, no_log = _contacts_and_log(file, options)
    people, pairs, total = len(contacts.labels), len(contacts.sources), float(contacts.weights.sum())
    degrees = np.bincount(np.concatenate([contacts.sources, contacts.targets]), minlength=people)
    isolated = int(np.count_nonzero(degrees == 0))
    if as_json:
        say_notes(contacts.notes)
        keys = ("directed", "records", "self_loops", "warnings", "notes", "sha256")
        facts = {key: getattr(contacts, key) for key in keys}
        sizes = {"nodes": people, "edges": pairs, "total_weight": total, "isolated": isolated}
        say_json({"kind": "contacts", "file_format": contacts.format, **sizes, **facts, "log": log})
        say_notes(no_log)
        return
    say(f"{file}: {contacts.format}, {'directed' if contacts.directed else 'undirected'}")
    records = counted(contacts.records, "record")
    for warning in dict.fromkeys([*contacts.warnings, *(log["warnings"] if log else ()), *no_log]):
        say(f"Warning: {warning}")
    say(f"{_people(people)} and {counted(pairs, 'pair')}, from {records}; total weight {total:,.10g}.")
    say(f"Edges a person: {degrees.mean():,.1f} on average, {degrees.max():,} at most; {isolated:,} people have none.")
    say(f"The first people: {', '.join(contacts.labels[:8])}")
    # What the pooled graph does not use, the log may.
    own = [note for note in contacts.notes if not (log and note.startswith(("Not used", "The time is in")))]
    for note in dict.fromkeys([*own, *(log["notes"] if log else ())]):
        if note not in contacts.warnings:
            say(note)
    if contacts.format == "edge list" and "There is no header." in contacts.notes and contacts.labels[0].isdecimal():
        say("If these are counts by day and not contacts, add --kind cases.")
    if log:
        from experiments.cli.logs import log_lines

        for line in ("", *log_lines(log)):
            say(line)


def _contacts_and_log(file: Path, options: dict[str, Any]) -> tuple[Any, dict[str, Any] | None, list[str]]:
    """The pooled graph; what is known of its times, if it has any; and else why they cannot be replayed."""
    from experiments.readers import read_contacts
    from experiments.readers.contacts.contact_file import POOLED
    from experiments.readers.tables.document import refuse_options

    timing = {key: options[key] for key in ("start", "end", "duration", "record", "unit", "date_format")}
    pooling = {key: value for key, value in options.items() if key not in timing}
    asked = any(value is not None for value in timing.values())
    if timing["start"] or timing["end"] or timing["duration"]:
        pooling["time"] = options["time"] or timing["start"] or timing["end"]
        pooling["weight"] = options["weight"] or timing["duration"] or "none"
    from experiments.cli.logs import log_facts

    try:
        contacts = read_contacts(file, **pooling)
    except InputError:
        # A column that may or may not be a weight can be a log's durations.
        with suppress(*[InputError] * (not asked)):
            if pooling["weight"] is None and (log := log_facts(file, options)):
                return read_contacts(file, **dict[str, Any](pooling, weight="none")), log, []
        raise
    if not (asked or any(POOLED in note for note in contacts.notes)):
        return contacts, None, []
    try:
        log = log_facts(file, options)
    except InputError as error:
        if asked:
            raise
        return contacts, None, [f"It cannot be replayed in time as it stands. {error}"]
    if log is None:
        refuse_options(str(file), "contacts with no times", **timing)
    return contacts, log, []


def _show_cases(file: Path, options: dict[str, Any], as_json: bool) -> None:
    from experiments.readers.cases.case_table import CaseOptions, read_case_table
    from experiments.readers.tables.messages import counted, listing, quoted
    from experiments.readers.times.periods import period_name

    cases = read_case_table(file, CaseOptions(**options))
    index, periods, warnings = cases.series.index, cases.timeline.periods, cases.timeline.warnings
    ends = [index[0], index[-1]]
    ends += ends if periods is None else [periods["first"].min(), periods["last"].max()]
    first, last, *covered = (
        f"{end.date()}" if index.name == "date" else end.item() if end % 1 else int(end) for end in ends
    )
    notes = [*cases.notes, *filter(None, [cases.repeats])]
    if as_json:
        say_notes([*warnings, *notes])
        span = {"rows": cases.rows, "first": first, "last": last, "times": index.nunique()}
        span |= {"period": period_name(periods), "covers": covered, "warnings": warnings}
        facts = {"series": list(cases.series), "faults": cases.faults, "notes": notes, "sha256": cases.sha256}
        totals = {
            name: int(total) if total is not None and total.is_integer() else total
            for name, total in cases.totals.items()
        }
        say_json({"kind": "cases", "layout": cases.layout, **span, "totals": totals, **facts})
        return
    say(f"{file}: case counts, {cases.layout}")
    for warning in warnings:
        say(f"Warning: {warning}")
    times, day = (
        counted(index.nunique(), period_name(periods) or index.name),
        "day " * (index.name == "day" and periods is not None),
    )
    say(f"{counted(cases.rows, 'row')} and {times}, from {day}{covered[0]} to {day}{covered[1]}.")
    for name, column in cases.series.items():
        values = column.dropna()
        if values.empty:
            say(f"  {name}: empty")
            continue
        outer = "" if cases.repeats else f", first {values.iloc[0]:,.12g}, last {values.iloc[-1]:,.12g}"
        say(f"  {name}: total {values.sum():,.12g}, highest {values.max():,.12g}{outer}")
    if cases.faults:
        say(f"Not read as numbers: {listing(map(quoted, cases.faults))}.")
    for note in notes:
        say(note)


def offspring(
    file: Annotated[Path, Argument(help="A table of how many people each case infected, or of who infected whom.")],
    column: Annotated[str | None, Option(help="The column of the counts, by name or number from 1.")] = None,
    frequency: Annotated[str | None, Option(help="The column of how many cases had each count, or none.")] = None,
    source: Annotated[str | None, Option(help="The column of the infector, in a table of pairs.")] = None,
    target: Annotated[str | None, Option(help="The column of the infectee.")] = None,
    header: Header = None,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    where: Where = None,
    as_json: AsJson = False,
) -> None:
    """What do offspring counts say about R and superspreading?"""
    from experiments.statistics.offspring import fit_offspring

    options: dict[str, Any] = {"header": header, "separator": separator, "decimal": decimal, "encoding": encoding}
    options |= {"source": source, "target": target}
    found = fit_offspring(file, column=column, frequency=frequency, where=conditions(where), sheet=sheet, **options)
    say_notes(found["notes"])
    if as_json:
        say_json(found)
        return
    say(f"{file}: {found['cases']:,} cases, who infected {found['offspring']:,} people")
    for name in ("R", "k") if found["offspring"] else ("R",):
        estimate, low, high = (
            "infinity" if value is None else f"{value:.4g}" for value in found[name.lower()].values()
        )
        say(f"{name} = {estimate} (95% interval {low} to {high})")
    if found["offspring"]:
        say(f"The top 20% of cases caused {found['top_20_share']:.1%} of the infections.")
