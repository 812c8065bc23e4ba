import io
import struct
import zlib
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.sparse import coo_array, csc_array, csr_array, csr_matrix, save_npz

from chiphost.errors import InputError
from chiphost.model.code import Code
from chiphost.model.decoder import Decoder
from chiphost.model.formats import binary
from chiphost.model.matrix_files import (
    MAX_MATRIX_BYTES,
    load_code,
    parse_alist,
    parse_code,
    stand_in_code,
)
from tests.model.helpers import irregular_code, reference_folder, reference_table, run

SMALL = "4 2\n2 3\n1 2 1 1\n2 3\n1 0\n1 2\n2 0\n2 0\n1 2 0\n2 3 4\n"
MARKET = "%%MatrixMarket matrix coordinate integer general\n"
WORDS = {0: "FALSE", 1: "TRUE"}


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def rows(matrix, separator, cell=str, end="\n"):
    return "".join(separator.join(map(cell, row)) + end for row in matrix.tolist()).encode()


def alist(matrix):
    return Code.from_dense(matrix).to_alist()


WRITERS = {
    "h.alist": lambda h: alist(h).encode(),
    "alist.txt": lambda h: alist(h).replace("\n", "\r\n").encode("utf-16"),
    "unpadded.alist": lambda h: (
        alist(h).replace(" 0\n", "\n").encode()
        if h.any(axis=0).all() and h.any(axis=1).all()
        else alist(h).encode()
    ),
    "spaces.txt": lambda h: rows(h, " "),
    "packed.txt": lambda h: rows(h, ""),
    "tabs.tsv": lambda h: rows(h, "\t", end="\t\r\n"),
    "savetxt.txt": lambda h: saved(np.savetxt, h, header="my code"),
    "excel.csv": lambda h: b"\xef\xbb\xbf" + rows(h, ",", end="\r\n"),
    "german.csv": lambda h: b"Matrix H;;\n;;\n" + rows(h, ";", "{},0".format) + b";;\n",
    "quoted.csv": lambda h: rows(h, ", ", '"{}"'.format),
    "truth.csv": lambda h: rows(h, ",", WORDS.get),
    "pandas.csv": lambda h: pd.DataFrame(h).to_csv().encode(),
    "named.csv": lambda h: pd.DataFrame(h).add_prefix("v").to_csv(index=False).encode(),
    "labels.csv": lambda h: (
        pd.DataFrame(h).add_prefix("v").add_prefix("c", axis=0).to_csv(index_label="check").encode()
    ),
    "h.npy": lambda h: saved(np.save, h.astype(bool)),
    "fortran.npy": lambda h: saved(np.save, np.asfortranarray(h, ">f8")),
    "csr.npz": lambda h: saved(save_npz, csr_matrix(h)),
    "coo.npz": lambda h: saved(save_npz, coo_array(h > 0), compressed=False),
    "arrays.npz": lambda h: saved(np.savez, H=h, G=np.eye(3), n=5),
    "unlifted.qc": lambda h: b"%d %d 1\n" % h.shape[::-1] + rows(h.astype(int) - 1, " "),
    "h.mat": lambda h: saved(scipy.io.savemat, {"H": h * 1.0, "G": np.eye(3), "note": "text"}),
    "logical.mat": lambda h: saved(scipy.io.savemat, {"pcm": h > 0, "n": 5}, do_compression=True),
    "sparse.mat": lambda h: saved(scipy.io.savemat, {"H": csc_array(h * 1.0)}),
    "h.mtx": lambda h: saved(scipy.io.mmwrite, coo_array(h * 1.0)),
    "pattern.mtx": lambda h: saved(scipy.io.mmwrite, coo_array(h), field="pattern"),
    "array.mtx": lambda h: saved(scipy.io.mmwrite, h.astype(int)),
}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matrices")

    def load(name, data):
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return load_code(folder / name)

    return load


@pytest.mark.parametrize("name", WRITERS)
@settings(derandomize=True, deadline=None, max_examples=12)
@given(matrix=arrays(bool, array_shapes(min_dims=2, max_dims=2, min_side=3)).filter(np.any))
def test_every_format_gives_the_matrix_back(load, name, matrix):
    for each in (matrix.astype(np.uint8), stand_in_code().to_dense()):
        assert np.array_equal(load(name, WRITERS[name](each)).to_dense(), each)


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_loads_or_is_refused_in_one_line(name):
    rng = np.random.default_rng(list(name.encode()))
    data = WRITERS[name](irregular_code().to_dense())
    refusals = []
    for _ in range(120):
        place = int(rng.integers(min(len(data), rng.choice([300, 10**6]))))
        junk = rng.choice([rng.bytes(1), b"9" * 30, b"-1", b"\n", b"\xff\xff\xff\x7f", b"x"])
        rest = data[place + len(junk) :] if rng.random() < 0.8 else b""
        try:
            parse_code(data[:place] + junk + rest, name)
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 30
    assert all(name in each and "\n" not in each for each in refusals)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    name=st.sampled_from(["a.alist", "a.csv", "a.txt", "a.mtx", "a.qc"]),
    text=st.text('0112 \t\n\n,;.#%e-x²"', max_size=40),
)
def test_any_text_loads_or_is_refused(name, text):
    with suppress(InputError):
        assert parse_code((MARKET * (name == "a.mtx") + text).encode(), name).edges > 0


def test_matrices_from_other_tools():
    listed = reference_table("alist/index.csv")
    assert listed
    for row in listed:
        code = load_code(reference_folder() / "alist" / row["file"])
        facts = code.n, code.m, code.edges, code.n - code.k
        assert facts == tuple(int(row[key]) for key in ("n", "m", "ones", "gf2_rank"))


def test_rows_first_is_read_and_warns_only_if_it_could_be_meant_otherwise(caplog):
    def rows_first(matrix):
        return alist(np.transpose(matrix)).partition("\n")[2]

    assert parse_alist(rows_first(stand_in_code().to_dense()), "a") == stand_in_code()
    assert not caplog.records
    assert parse_alist(rows_first([[1, 1, 0], [1, 1, 0]]), "a").n == 3
    assert "rows first" in caplog.text


@pytest.mark.parametrize("sparse", [False, True])
def test_symmetric_matrix_market(load, sparse):
    matrix = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 1]])
    data = saved(scipy.io.mmwrite, coo_array(matrix) if sparse else matrix, symmetry="symmetric")
    assert np.array_equal(load("s.mtx", data).to_dense(), matrix)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.alist", "", "line 1: the file ends"),
        ("a.alist", SMALL[:-4], "line 10: the file ends before row 2"),
        ("a.alist", SMALL + "3\n", "line 11: there are more"),
        ("a.alist", SMALL.replace("2 3 4", "2 3 5"), "line 10: row 2 lists 5"),
        ("a.alist", SMALL.replace("2 3 4", "2 3 3"), "line 10: .* twice"),
        ("a.alist", SMALL.replace("2 3 4", "2 0 4"), "line 10: .* has a 0"),
        ("a.alist", SMALL.replace("2 3 4", "1 3 4"), r"line 6: column 2 lists row 2.*line 10"),
        ("a.alist", SMALL.replace("2 3 4", "2 3 -4"), "line 10: .*'-4'"),
        ("a.alist", SMALL.replace("1 2 1 1", "1 3 1 1"), "line 3: a column degree is 3"),
        ("a.alist", SMALL.replace("1 2 1 1", "1 2 2 1"), "line 4: .* add up to 6"),
        ("a.alist", "4000000000 2\n", "line 1: .*200,000"),
        ("a.alist", "3 2\n1000000 3\n" + "1000000 " * 3, "line 3: .*2,000,000"),
        ("a.csv", "1,0,1\n\n1,0\n", "line 3: .* 3 columns"),
        ("a.csv", "1,0,1\n1,0,1,1\n", "line 2: .* 3 columns"),
        ("a.csv", "1,0,1\n1,,1\n", "line 2: entry 2 .* empty"),
        ("a.csv", "#REF!,0,1\n1,1,1\n", "line 1: entry 1"),
        ("a.csv", "v1,v2,v3\nNaN,0,1\n1,1,1\n", "line 3: the first column mixes"),
        ("a.csv", "v1,v2,v3\n,0,1\n1,1,1\n", "line 2: entry 1 .* empty"),
        ("a.csv", "v1,v2,v3\n1,0,\n1,1,\n", "line 2: entry 3 .* empty"),
        ("a.csv", ",1,1\n1,1,\n", "line 2"),
        ("a.csv", "1,O,1\n1,0,1\n", "line 1: entry 2 .*'O'"),
        ("a.txt", "1O1101\n101101\n", "line 1"),
        ("a.txt", "1 0 1\n1 2 1\n", "line 2: entry 2"),
        ("a.txt", "just words\n", "no rows"),
        ("a.txt", "1" * 200_001, "line 1: .*200,000"),
        ("a.txt", "2 3\n1 1 0\n0 1 1\n", r"read as alist. The formats are: .*\.qc.*\.npz"),
        ("a.txt", "0 -1 5\n2 0 -1\n", "line 1: .*block size Z.*read as a quasi-cyclic"),
        ("a.qc", "", "block size Z"),
        ("a.qc", "3 2 4\n0 1 2\n", "ends after 1 of its 2 rows"),
        ("a.qc", "3 2 4\n0 1 2\n0 1\n", "line 3: this row has 2"),
        ("a.qc", "3 2 4\n0 1 2\n0 -2 1\n", "line 3: .*'-2'"),
        ("a.qc", "3 1 4\n0 1 2\n0 2 1\n", "line 3: only a puncturing pattern"),
        ("a.qc", "3 1 4\n0 1 2\n0 0 0\n", "sends no bit"),
        ("a.qc", "3 1 4\n-1 -1 -1\n", "1 to 2,000,000 ones"),
        ("a.qc", "3 1 900000000\n0 1 2\n", "200,000"),
        ("a.npz", saved(save_npz, csr_array(2 * np.eye(2))), "only 0 and 1"),
        ("a.npz", saved(save_npz, csr_array(([1], [0], [0, 9, 1]), (2, 2))), "not a readable"),
        ("a.npz", saved(np.savez, H=np.array([[{}, {}]])), "not a readable"),
        ("a.xlsx", b"PK\x03\x04", "save the matrix as CSV"),
        ("a.mtx", MARKET + "9 9000000000 1\n", "line 2: .*200,000"),
        ("a.mtx", MARKET + "2 3 2\n1 1 1\n", "line 3: the file ends"),
        ("a.mtx", MARKET + "2 3 1\n0 1 1\n", "line 3: .*counts from 1"),
        ("a.mtx", MARKET + "2 3 1\n1 1 0.5\n", "line 3"),
        ("a.mtx", MARKET + "2 3 2\n1 1 1\n1 1 1\n", "line 4: .*given once"),
        ("a.mtx", MARKET.replace("integer", "complex"), "line 1"),
        ("a.npy", saved(np.save, np.array([[{}]])), "2-D array of 0 and 1"),
        ("a.npy", saved(np.save, np.eye(3)).replace(b"3), }      ", b"3000000), }"), "200,000"),
        ("a.mat", saved(scipy.io.savemat, {"A": np.eye(2), "B": np.eye(2)}), "'A', 'B'"),
        ("a.mat", saved(scipy.io.savemat, {"H": csc_array(2 * np.eye(2))}), "only 0 and 1"),
        ("a.mat", b"MATLAB 7.3 MAT-file" + bytes(500), "-v7"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_errors_name_the_cause_and_the_line(load, name, data, message):
    with pytest.raises(InputError, match=message):
        load(name, data)


BASE = [[0, 1, -1, 2, 0, -1], [2, -1, 0, 1, 0, 0], [-1, 0, 1, 0, -1, 0]]
BASE_ROWS = rows(np.array(BASE), " ").decode()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("h.qc", "6 3 3\n\n" + BASE_ROWS),
        ("h.qc", "6 3 3\n" + BASE_ROWS + "\n1 1 1 1 1 1\n"),
        ("rows_first.txt", "3\t6\t3\n" + BASE_ROWS.replace(" ", "\t")),
        ("standard.txt", "# Z = 3\n" + BASE_ROWS.replace("-1", "-")),
        ("savetxt.txt", "# Z = 3\n" + "\n".join(" ".join(f"{s:e}" for s in row) for row in BASE)),
        ("h.csv", "6,3,3,,,\n" + BASE_ROWS.replace(" ", ",")),
    ],
)
def test_a_base_matrix_expands_to_identities_shifted_right(load, name, text):
    blocks = [[np.roll(np.eye(3), s, axis=1) * (s >= 0) for s in row] for row in BASE]
    assert load(name, text) == Code.from_dense(np.block(blocks))


def test_shifts_may_be_summed_and_wrap_with_a_warning(load, caplog):
    assert load("h.qc", "2 1 3\n0&1 5\n").checks == ((0, 1, 5), (1, 2, 3), (0, 2, 4))
    assert "modulo Z" in caplog.text


def test_a_punctured_code_has_its_true_rate_and_is_not_simulated(load):
    code = load("h.qc", "6 3 3\n" + BASE_ROWS + "1 0 1 1 1 1\n")
    assert (code.punctured, code.k, code.rate) == ((3, 4, 5), 9, 9 / 15)
    with pytest.raises(InputError, match="3 of its 18 bits unsent"):
        run(code, Decoder(rule="min-sum"), 2, 16)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"# Z = 3\n{BASE_ROWS}1 0 1 1 1 1\n", "may be a puncturing pattern.*'6 3 3' if it is"),
        (f"# Z = 3\n{BASE_ROWS}# Z = 6\n{BASE_ROWS}", "several block sizes"),
        (f"# Z = 27, 54, 81\n{BASE_ROWS}", "several block sizes"),
    ],
)
def test_without_its_sizes_a_base_matrix_takes_no_stray_rows(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load("h.qc", text)


def test_a_generator_or_a_puncturing_pattern_among_the_arrays_is_named(tmp_path, caplog):
    np.savez(tmp_path / "code.npz", G=[[1, 1, 0], [0, 1, 1]], punctured=[0])
    load_code(tmp_path / "code.npz")
    assert "not as a generator" in caplog.text
    assert "'punctured' is not read" in caplog.text


def test_oversized_files_are_refused(load, tmp_path, monkeypatch):
    with (tmp_path / "big.alist").open("wb") as file:
        file.truncate(MAX_MATRIX_BYTES + 1)
    with pytest.raises(InputError, match="64 MB"):
        load_code(tmp_path / "big.alist")
    monkeypatch.setattr(binary, "MAX_UNPACKED_BYTES", 2**20)
    packed = zlib.compress(bytes(2**21))
    header = saved(scipy.io.savemat, {})
    with pytest.raises(InputError, match="unpacks to over 1 MB"):
        load("big.mat", header + struct.pack("=II", 15, len(packed)) + packed)
