from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chiphost import InputError
from chiphost.report.outside_curves import load_outside_curves


def load(folder, text, encoding="utf-8", **axes):
    (folder / "lab.csv").write_bytes(text.encode(encoding))
    return load_outside_curves(folder / "lab.csv", **axes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "Eb/N0 (dB),BER\n-1.5,0.125\n2,1e-3\n",
        "ebn0_db,ber\n-1.5,0.125\n2,1e-3\n",
        "Test, März;;\r\n;;\r\nEb/N0 (dB);BER;FER\r\n-1,5;0,125;0,5\r\n2;1,00E-03;0,01\r\n;;\r\n",
        'sep=,\nEb/No,Bit error rate\n"-1,5","0,125"\n2,"0,001"',
        "BER\tEbN0 [dB]\n0.1 %\t2\n12.5%\t-1.5\n#N/A\t3\n",
    ],
)
def test_spreadsheets_give_the_same_curve(text, encoding, tmp_path):
    (curve,) = load(tmp_path, text, encoding)
    assert [mark[:2] for mark in curve.marks] == [(-1.5, 0.125), (2, 0.001)]
    assert curve.title == "lab (external)"


def test_several_curves_by_column_or_by_name(tmp_path):
    wide = load(tmp_path, "Eb/N0,BER chip,BER min-sum,raw BER\n1,0.1,0.2,0.3\n2,0.01,,0.2")
    assert [(c.label, len(c.marks)) for c in wide] == [
        ("lab, BER chip", 2),
        ("lab, BER min-sum", 1),
    ]
    long = load(tmp_path, "decoder,ebn0,ber\na,1,0.1\nb,1,0.2\na,2,0.01")
    assert [(c.label, len(c.marks)) for c in long] == [("a", 2), ("b", 1)]


def test_a_unit_in_the_heading_applies(tmp_path):
    (curve,) = load(tmp_path, "Decode time (µs);BER\n2,5;0,1", x="decode_time_s")
    assert curve.marks[0].x == 2.5e-6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,0.1\n2,0.01", "no row of headings"),
        ("Es/N0,BER\n1,0.1", "no row of headings"),
        ("ebn0,ber\n1,0.1\n2,0,01", "line 3: more cells"),
        ("ebn0,ber\n1,150", "line 2: .* between 0 and 1"),
        ("ebn0,ber\n1,0.1\n1,0.2", "line 3: a second value"),
        ("ebn0,ber\n\none,0.1", "line 3: cannot read 'one'"),
        ("ebn0,ber\n# a note\n#DIV/0!,0.1", "line 3: cannot read '#DIV"),
        ("ebn0,ber\n", "no BER values"),
    ],
)
def test_ambiguous_files_name_the_cause(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.sampled_from(["ebn0,ber,ber_high,gamma\n", "ber;snr\n", ""]), st.text('01.,;e-%"\n\t #'))
def test_any_text_gives_drawable_curves_or_a_clear_error(tmp_path_factory, header, body):
    with suppress(InputError):
        for curve in load(tmp_path_factory.getbasetemp(), header + body):
            assert all(0 <= m.low <= m.value <= m.high <= 1 and m.value for m in curve.marks)
