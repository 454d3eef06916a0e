"""From a scenario's groups and matrix layers, in the file or beside it, to sizes and matrices that fit each other."""

from collections.abc import Callable, Mapping
from typing import Any

from abm.contacts.groups import Matrix
from abm.contacts.layers import Layer
from abm.contacts.population import Population
from experiments.readers.people.group_files import read_group_sizes, read_matrix
from experiments.scenario.age_bands import banded, by_age, matrix_names, regroup, reordered
from experiments.scenario.files import Files
from experiments.scenario.schema import GroupFileTable, MatrixTable, PopulationTable, TableFile, validate
from odes.model.errors import InputError, prefixed, within
from odes.model.groups import check_matrix, group_sizes


def fitted_groups(
    files: Files, people: PopulationTable, matrices: Mapping[str, MatrixTable], bare: Callable[[], Population]
) -> tuple[dict[str, float] | None, Any, dict[str, Layer], list[str]]:
    """`groups` or `group_by`, fitted to the matrices; the matrix layers; and notes. `bare` has no matrix."""
    notes: list[str] = []
    if not (people.group_by and matrices and people.groups is None):
        groups, layers = _grouped_layers(people.groups, matrices, files, notes)
        return groups, None, layers, notes
    found, by_attribute = bare().groups, isinstance(people.group_by, str)
    assert found
    sizes = dict(zip(found.names, found.sizes.tolist(), strict=True))
    bands, layers = _grouped_layers(sizes, matrices, files, notes, by_attribute=by_attribute)
    assert bands
    if list(bands) == found.names:
        return None, None, layers, notes
    members = banded(found.names, list(bands))
    if not by_attribute:
        raise InputError(f"population.group_by must have the groups of the matrix: {', '.join(bands)}. Give those.")
    return None, {band: {people.group_by: own} for band, own in members.items()}, layers, notes


def _grouped_layers(
    given: Any,
    tables: Mapping[str, MatrixTable],
    files: Files,
    notes: list[str],
    *,
    by_attribute: bool = False,
) -> tuple[dict[str, float] | None, dict[str, Layer]]:
    """The groups and the matrix layers. How files were read is added to `notes`.

    The groups that are `given` may be the values of an attribute. Some of a matrix's may then have nobody.
    """

    def read(reader: Callable[..., Any], table: TableFile, place: str, **more: Any) -> Any:
        with prefixed(f"{place}: "):
            options = {key: getattr(table, key) for key in TableFile.model_fields if key != "file"}
            file = reader(files.located(str(table.file)), **options, **more)
        files.hashes[str(table.file)] = file.sha256
        notes.append(f"{table.file}: {' '.join(file.notes)}")
        return file

    if given is None and not tables:
        return None, {}
    with within("population."):
        if given is None:
            raise InputError(
                f'groups is missing, and layers.{next(iter(tables))} needs it. Add groups = "sizes.csv", or group_by.'
            )
        given = {"file": given} if isinstance(given, str) else given
        if from_file := isinstance(given, Mapping) and isinstance(given.get("file"), str):
            source = validate(GroupFileTable, given, "groups.")
            given = read(read_group_sizes, source, "groups", column=source.column).sizes
        sizes = group_sizes(given)
    groups = dict(zip(map(str, given), sizes, strict=True))
    matrices = {}
    for name, table in tables.items():
        file = table.file and read(read_matrix, table, f"layers.{name}")
        with prefixed(f"layers.{name}."):
            if not file and table.model_fields_set & set(TableFile.model_fields):
                raise InputError(
                    f"{min(table.model_fields_set & set(TableFile.model_fields))} needs a file. Remove it."
                )
            rows = len(table.contacts) if hasattr(table.contacts, "__len__") else 0
            values = file.values if file else check_matrix(table.contacts, rows)
            matrices[name] = values, matrix_names(file.labels if file else None, table.bands, len(values))
    layers: dict[str, Layer] = {}
    # Matrices that name their rows go first, since they may sum the groups to fewer.
    for name, (values, names) in sorted(matrices.items(), key=lambda item: item[1][1] is None):
        with prefixed(f"layers.{name}."):
            if by_attribute and names and not layers:
                groups = {band: sum(groups[one] for one in own) for band, own in banded(groups, names).items()}
            fitted = regroup(groups, names, len(values))
            if list(fitted) != list(groups):
                if layers:
                    raise InputError("bands differ from another matrix's. Give all matrices the same groups.")
                notes.append(f"The {len(groups)} groups are summed to the {len(fitted)} bands of layer {name}.")
            groups = fitted
            if names is None and by_attribute:
                notes.append(f"The rows of the matrix of layer {name} are taken to be {', '.join(groups)}.")
            elif names is None and (ages := by_age(groups)) and ages != list(groups):
                # Only where both are typed side by side does the order of the groups say anything of the matrix.
                names = ages if from_file or tables[name].file else list(groups)
                notes.append(
                    f"The ages are not in order, and the matrix of layer {name} names no rows. They are taken to be "
                    f"{', '.join(names)}. If they are not, give the matrix in a file with their names."
                )
            layers[name] = Matrix(contacts=reordered(values, names, list(groups)), **tables[name].common)
    return groups, {name: layers[name] for name in tables}
