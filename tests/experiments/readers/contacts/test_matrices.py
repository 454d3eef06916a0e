"""Adjacency matrices in tables, and Matrix Market files."""

import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from odes.model.errors import InputError

BANNER = "%%MatrixMarket matrix coordinate"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",a,b,c\na,0,2,0\nb,2,0,1\nc,0,1,0\n", {"a-b": 2, "b-c": 1}),
        ("who;c;a;b\na;0;0;0,5\nb;1;0,5;0\nc;0;0;1\n", {"a-b": 0.5, "b-c": 1}),
        ("  a b c\na 0 2 0\nb 2 0 1\nc 0 1 0\n", {"a-b": 2, "b-c": 1}),
        ("a,b,c\n0,2,0\n2,0,1\n0,1,0\n", {"a-b": 2, "b-c": 1}),
        (",1,2,3\n1,,2,\n2,,,1\n3,,,\n", {"1-2": 2, "2-3": 1}),
        (",a,b\na,0,2\nb,3,0\n", {"a>b": 2, "b>a": 3}),
        ("0 2 0\n2 0 1\n0 1 0\n", {"1-2": 2, "2-3": 1}),
        ("0,1,2,3\n0,1,0,0\n1,0,0,0\n0,0,0,1\n0,0,1,0\n", {"0-1": 1, "2-3": 1}),
    ],
)
def test_adjacency_matrices(read, pairs, text, expected):
    assert pairs(text) == expected
    assert read(text).format == "adjacency matrix"


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_matrix_market_as_scipy_writes_it(read, pairs, form, symmetry):
    matrix = np.array([[0, 2, 0, 0], [2, 5, 0.5, 0], [0, 0.5, 0, 0], [0, 0, 0, 0]])
    buffer = io.BytesIO()
    scipy.io.mmwrite(buffer, form(matrix), symmetry=symmetry)
    content = buffer.getvalue()
    assert pairs(content) == {"1-2": 2, "2-3": 0.5}
    assert pairs(content, directed=True, weight="none") == {"1>2": 1, "2>1": 1, "2>3": 1, "3>2": 1}
    assert (read(content).labels, read(content).self_loops) == (("1", "2", "3", "4"), 1)


def test_matrix_market_direction(pairs):
    assert pairs("%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n3 2\n") == {"1>2": 1, "3>2": 1}
    assert pairs("%%MatrixMarket matrix array real general\n2 2\n0\n3\n4\n0\n") == {"2>1": 3, "1>2": 4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{BANNER} pattern symmetric\n3 3 2\n2 1\n", "line 2: declares 2 entries, but 1 follow"),
        (f"{BANNER} pattern symmetric\n3 3 1\n4 1\n", "line 3.*from 1 to 3"),
        (f"{BANNER} real general\n3 3 1\n2 1\n", "line 3: the weight"),
        (f"{BANNER} real general\n3 4 1\n2 1 1\n", "square"),
        (f"{BANNER} complex general\n3 3 1\n2 1 1 1\n", "line 1"),
        (f"{BANNER} pattern general\n9999999999 9999999999 1\n2 1\n", "the limit"),
        (",a,b\na,0,-2\nb,3,0\n", "line 2: the weight"),
        (",a,b,c\na,0,1,0\nb,1,0,1\n", 'do not match at "c"'),
        ("0 1 0 1 0 0 0 1\n1 0 0 0 1 0 0 0\n", "may be a matrix"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
