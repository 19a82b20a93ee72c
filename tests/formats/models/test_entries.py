"""Ratings, vectors and bags of words."""

import gzip

import pytest

import graphlab_py as gl
from tests.support.reading import all_rows, outcome, saved

BANNER = "%%MatrixMarket matrix coordinate real general\n"
RATINGS = [(1, 2, 4.5), (2, 1, 0.0), (2, 2, 3.0)]
BAGS = [(0, 7, 2), (0, 3, 1), (2, 7, 5)]


def read(reader, path, **options):
    return outcome(lambda: all_rows(*getattr(gl, reader)(path, **options).values()))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("ratings.csv", "userId,movieId,rating,timestamp\r\n1,2,4.5,964982703\r\n2,1,0,964981247\r\n2,2,3.0,9\r\n"),
        ("u.data", "1\t2\t4.5\t881250949\n2\t1\t0\t891717742\n2\t2\t3\t878887116"),
        ("ratings.dat", "1::2::4.5::978300760\n2::1::0::978302109\n2::2::3::978301968\n"),
        ("r.txt.gz", gzip.compress(b"# user item rating\n1 2 4.5\n2  1 0\n\n2 2 3\n")),
        ("excel.csv", "Survey\n\nStars;Product;Customer\n4,5;2;1\n0;1;2\n3;2;2\n".encode("utf-16")),
        ("square_mm", BANNER + "% no suffix\n2 2 3\n1 2 4.5\n2 1 0\n2 2 3\n"),
        ("wide.mtx", BANNER + "2 9 3\n1 2 4.5\n2 1 0\n2 2 3\n"),
    ],
)
def test_ratings_in_every_layout(cluster, tmp_path, name, content):
    path = saved(tmp_path, name, content)
    assert cluster.run(read, "read_ratings", path) == RATINGS
    assert cluster.run(read, "read_ratings", path, rated=False) == [row[:2] for row in RATINGS]


@pytest.mark.parametrize(
    ("reader", "name", "content", "expected"),
    [
        ("read_ratings", "r.csv", "user,item,rating\nann,007,1\nbo,7,2\n", [("ann", "007", 1), ("bo", "7", 2)]),
        ("read_vector", "b.txt", "1.5\n-2\n", [(1.5,), (-2,)]),
        ("read_vector", "b.csv", "value,note,row\n1.5,a,3\n-2,b,0\n", [(3, 1.5), (0, -2)]),
        (
            "read_vector",
            "b.mtx",
            "%%MatrixMarket matrix array real general\n3 1\n1.5\n0\n2\n",
            [(1, 1, 1.5), (3, 1, 2)],
        ),
        ("read_documents", "c.ldac", "2 7:2 3:1\n0\n1 7:5\n", BAGS),
        ("read_documents", "ap.dat", "# no suffix\r\n2\t7:2  3:1 \r\n0\r\n\r\n1 7:5".encode("utf-16"), BAGS),
        ("read_documents", "c.csv", "word,doc,count\n7,0,2\n3,0,1\n7,2,5\n", BAGS),
    ],
)
def test_other_inputs(cluster, tmp_path, reader, name, content, expected):
    assert cluster.run(read, reader, saved(tmp_path, name, content)) == expected


@pytest.mark.parametrize(
    ("reader", "name", "content", "message"),
    [
        ("read_ratings", "r.txt", "1 2 3\n4 5 6\n7 8\n", "line 3: the rating is missing"),
        ("read_ratings", "r.txt", "1 2 3\n4 5 6\n7 8 nan\n", "line 3: the rating must be a number"),
        ("read_ratings", "r.mtx", "2 2 1\n1 1 5\n", "banner is missing"),
        ("read_ratings", "r.mtx", BANNER.replace("real", "pattern") + "2 2 1\n1 1\n", "has no ratings"),
        ("read_vector", "b.mtx", BANNER + "2 2 1\n1 2 5\n", "row 1, column 2: a vector has one column"),
        ("read_vector", "b.csv", "row\n1\n2\n", "none of values"),
        ("read_vector", "b.csv", "row,value\n", "has no values"),
        ("read_vector", "b.txt", "1 2 3\n4 5 6\n", "has 3 columns"),
        ("read_documents", "c.ldac", "1 7:2\n2 7:5\n", "line 2: the line announces 2 terms, and has 1"),
        ("read_documents", "c.ldac", "1 7:2\n1 7 5\n", "line 2: expected `terms word:count ...`"),
        ("read_documents", "c.ldac", "1 7:2\n1 7:\n", "line 2: expected"),
        ("read_documents", "c.ldac", "1 7:2\n1 7:0.5\n", "line 2: a count"),
        ("read_documents", "c.ldac", "1 7:2\n1 -7:5\n", "line 2: words and counts cannot be negative"),
    ],
)
def test_refusals_name_the_place(cluster, tmp_path, reader, name, content, message):
    refusal = cluster.run(read, reader, saved(tmp_path, name, content))
    assert name in refusal and message in refusal
