from contextlib import suppress
from dataclasses import replace

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text

from chiphost import InputError, plot
from chiphost.report.outside_curves import load_outside_curves
from chiphost.report.outside_rows import outside_rows
from chiphost.report.plot import curve_figure
from tests.terminal import chiphost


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
        "# EbN0 BER FER\n-1.5 1.25e-01 0.5\n2.0 1.0e-03 0.01\n",
        "Eb/N0 (dB)  bit error rate\n-1,5  0,125\n 2,0  0,001\n",
        "Eb/N0 in dB,BER (%)\n-1.5,12.5\n2,0.1",
        "Eb/N0;BER\ndB;%\n-1.5;12.5\n2;0.1",
        "| $E_b/N_0$ | BER |\n| --- | --- |\n| -1.5 | 0.125 |\n| 2 | 0.001 |",
        "-1.5, 0.125\n2, 0.001\n",
        "ebn0,ber\n-1.5,0.125\nebn0,ber\n2,0.001",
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


AFF3CT = (
    "# ** setting = 1\n" * 60
    + """\
# -------|-------||------|-----|----------|----------||---------
#  Es/N0 | Eb/N0 ||  FRA |  FE |      BER |      FER ||    ET/RT
#   (dB) |  (dB) ||      |     |          |          || (hhmmss)
# -------|-------||------|-----|----------|----------||---------
   -4.02 |  2.00 ||  400 | 100 | 8.00e-02 | 2.50e-01 || 00h00'00
   -2.02 |  4.00 || 2000 | 100 | 1.00e-02 | 5.00e-02 || 00h00'01  x
# End of the simulation.
"""
)
A, B = [(2, 0.08), (4, 0.01)], [(1, 0.15), (3, 0.04)]


def points(curves):
    return {curve.label: [mark[:2] for mark in curve.marks] for curve in curves}


@pytest.mark.parametrize(
    ("text", "curves", "warning"),
    [
        (AFF3CT, {"lab": A}, "columns 1 'Es/N0 (dB)', 3 'FRA', 4 'FE', 6 'FER'"),
        (AFF3CT * 2, {"lab, from line 65": A, "lab, from line 132": A}, "'FRA'"),
        ("a,,b,\nX,Y,X,Y\n2,.08,1,.15\n4,.01,3,.04", {"a": A, "b": B}, "taken as Eb/N0"),
        ("ebn0,BER a,ebn0,BER b\n2,.08,1,.15\n4,.01,3,.04", {"lab, BER a": A, "lab, BER b": B}, ""),
        ("ebn0,BER (5% mismatch)\n2,.08\n4,.01", {"lab": A}, ""),
        ("ebn0,BER,BER_stderr\n2,.08,.001\n4,.01,.001", {"lab": A}, "3 'BER_stderr'"),
        ("iterations,ebn0,BER\n18,2,.08\n7,4,.01", {"lab": A}, "1 'iterations'"),
        ("iterations,ebn0,BER\n5,2,.08\n5,4,.01", {"5 iterations": A}, ""),
        ("label,ebn0,BER\na,2,.08\na,4,.01\nTotal,6,.09", {"a": A}, "line 4: a summary"),
        ("ebn0,BER\n2,.08\n4,.01\nTotal,.09", {"lab": A}, "line 4: no x value"),
        ("ebn0,BER\n2,.08\n#3,.05\n4,.01", {"lab": A}, "line 3: marked as a comment"),
        ("seed,7\nebn0,BER\n2,.08\n4,.01\n6,0", {"lab": A}, "line 5: a rate of 0"),
        ("who,ebn0,BER\na,2,.08\na,4,.01\nb,1,.15\nb,3,.04", {"a": A, "b": B}, ""),
        ("name,ebn0,BER\na,2,.08\n,4,.01\nb,1,.15\n,3,.04", {"a": A, "b": B}, "name above it"),
        ("ebn0,BER\na\n2,.08\n4,.01\nb\n1,.15\n3,.04", {"a": A, "b": B}, ""),
        ("a\nebn0,BER\n2,.08\n4,.01\n\nb\nebn0,BER\n1,.15\n3,.04", {"lab, a": A, "lab, b": B}, ""),
        ("2 .08\n4 .01\n\n1 .15\n3 .04", {"lab, from line 1": A, "lab, from line 4": B}, "as BER"),
        ("ebn0,BER\n2,.08\n4,.01\n1,.15\n3,.04", {"lab": sorted(A + B)}, "x turns back"),
    ],
    ids=lambda value: value[-40:] if isinstance(value, str) else "",
)
def test_each_number_is_drawn_as_it_stands_or_named(text, curves, warning, tmp_path, caplog):
    assert points(load(tmp_path, text)) == curves
    assert warning in caplog.text if warning else not caplog.text


ROWS_A, ROWS_B, BESIDE = "2,.08\n4,.01\n", "1,.15\n3,.04\n", "2,.08,1,.15\n4,.01,3,.04\n"
C, ROWS_C = [(5, 0.003), (6, 0.001)], "5,.003\n6,.001\n"


def spaced(text):
    return text.replace(",", " ")


@pytest.mark.parametrize(
    ("text", "curves", "warning"),
    [
        (f"ebn0,BER\n{ROWS_A}Es/N0,SER\n{ROWS_C}", {"lab": A}, "lines 5–6: no headings"),
        (spaced(f"# ebn0,BER\n{ROWS_A}# ebn0,PER\n{ROWS_C}"), {"lab": A}, "lines 5–6"),
        (AFF3CT + "# EP|FRA|BE|FE|BER|FER|T\n.1|9|1|1|.1|.2|0", {"lab": A}, "left out line 69"),
        (f"ebn0,BER\n{ROWS_A}t,amps\n{ROWS_C}", {"lab": A, "t amps": C}, "taken as a name"),
        (
            f"ebn0,BER\n{ROWS_A}ebn0,BER\n{ROWS_B}",
            {"lab, from line 2": A, "lab, from line 5": B},
            "",
        ),
        (f"ebn0,BER\n0.7 V\n{ROWS_A}5G NR\n{ROWS_C}", {"0.7 V": A, "5G NR": C}, ""),
        (f"ebn0,BER\nγ,1\n{ROWS_A}γ,2\n{ROWS_C}", {"γ 1": A, "γ 2": C}, "lines 2, 5"),
        (
            spaced(f"ebn0,BER\nmin sum\n{ROWS_A}sum it\n{ROWS_C}"),
            {"min sum": A, "sum it": C},
            "name",
        ),
        (f"ebn0,BER\n# a\n{ROWS_A}\n# b\n{ROWS_B}", {"lab, a": A, "lab, b": B}, ""),
        (f"ebn0,BER\n{ROWS_A}\n# b\n{ROWS_C}", {"lab": A + C}, "comment 'b' continue"),
        ("code,ebn0,BER\na\nH,2,.08\nH,4,.01\nb\nH,5,.003\nH,6,.001", {"H, a": A, "H, b": C}, ""),
        ("code,ebn0,BER\nH,2,.08\nafter lunch\nH,4,.01", {"H": A}, ""),
        ("origin,ebn0,BER\nLi,2,.08\nLi,4,.01\nWu,5,.003\nWu,6,.001", {"Li": A, "Wu": C}, ""),
        ("ebn0,BER,energy\n2,.08,1e-12\n4,.01,2e-12", {"lab": A}, "3 'energy'"),
        ("ebn0,BER,note\n2,.08,\n,,rerun\n4,.01,", {"lab": A}, ""),
        ("ebn0,BER\n2,.08\n...,...\nInf,0\n4,.01", {"lab": A}, "line 4: no x value"),
        (spaced(f"# read off the second figure\n{ROWS_A}"), {"lab": A}, "taken as BER"),
        ("ebn0,BER,chip\n2,.08,.09\n4,.01,.02", {"lab": A}, "3 'chip'"),
        ("ebn0,BER,y\n2,.08,.09\n4,.01,.02", {"lab": A}, "3 'y'"),
        (f"All in %\nebn0,BER\n{ROWS_A}", {"lab": A}, "line 1 speaks of per cent"),
        ("ebn0,BER\n,percent\n2,8\n4,1", {"lab": A}, ""),
        ("ebn0 FER BER\n[dB] [%] [%]\n2 9 8\n4 9 1", {"lab": A}, "'FER [%]'"),
        ("ebn0,BER (%),BER low\n2,8,7\n4,1,.5", {"lab": A}, "'BER low' is taken in per cent"),
    ],
    ids=lambda value: value[-40:] if isinstance(value, str) else "",
)
def test_rows_keep_their_own_headings_units_and_names(text, curves, warning, tmp_path, caplog):
    assert points(load(tmp_path, text)) == curves
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("ebn0,BER,name,ebn0,BER,name\n2,.08,a,1,.15,b\n4,.01,a,3,.04,b", ["a, BER", "b, BER"]),
        ("code,ebn0,BER,rule,ebn0,BER\na,2,.08,b,1,.15\na,4,.01,b,3,.04", ["a, BER", "b, BER"]),
        (
            "ebn0,Vgamma,BER a,ebn0,BER b\n2,1,.08,1,.15\n4,1,.01,3,.04",
            ["lab, BER a, Vγ = 1 V", "lab, BER b"],
        ),
        (spaced(f"Taken on a Friday\nebn0,BER1,ebn0,BER2\n{BESIDE}"), ["lab, BER1", "lab, BER2"]),
        (f"Results, March\nebn0,BER1,ebn0,BER2\n{BESIDE}", ["lab, BER1", "lab, BER2"]),
        (f"ebn0,BER,ebn0,BER\na,,b,\n{BESIDE}", ["lab, BER, a", "lab, BER, b"]),
        (f"0.5,,0.7,\nX,Y,X,Y\n{BESIDE}", ["0.5", "0.7"]),
        (f"X1,Y1,X2,Y2\n{BESIDE}", ["lab, Y1", "lab, Y2"]),
        (f"Eb/N0 (BP),BER1,Eb/N0 Berrou,BER2\n{BESIDE}", ["lab, BER1", "lab, BER2"]),
        (f"EbNo,berSim,EbNoVec,berTheory\n{BESIDE}", ["lab, berSim", "lab, berTheory"]),
    ],
)
def test_tables_side_by_side_keep_their_own_names(text, labels, tmp_path):
    assert points(load(tmp_path, text)) == dict(zip(labels, (A, B), strict=True))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("ebn0,BER uncoded,FER\n2,.1,.2", [("lab, BER uncoded", 0.1, None), ("lab", None, 0.2)]),
        ("ebn0,BER (%),Frame error rate\n2,10,.2", [("lab", 0.1, 0.2)]),
        (",a,,b,\nebn0,BER,FER,BER,FER\n2,.1,.2,.3,.4", [("a", 0.1, 0.2), ("b", 0.3, 0.4)]),
        ("BER,,FER,\nX,Y,X,Y\n2,.1,2,.2", [("BER", 0.1, None), ("FER", None, 0.2)]),
    ],
)
def test_a_ber_and_a_fer_share_a_row_only_if_they_belong_together(text, rows, tmp_path):
    (tmp_path / "lab.csv").write_text(text)
    found = outside_rows(tmp_path / "lab.csv", x="ebn0_db")
    assert [(row["label"], row["ber"], row["fer"]) for row in found] == rows


@pytest.mark.parametrize(
    ("headings", "rate"),
    [
        (r"BER (95th percentile)|BER (5\% off)|BER_mm5%|ber_5_percent|BER (1e6 frames)", 0.5),
        ("BER (10-bit)|BER (512/1024)|BER 576x1024|BER log-MAP", 0.5),
        (r"BER_pct|BER (per cent)|% BER|BER2 %|BER chip %|BER 5 (%)|BER [\%]|BER (a; in %)", 0.005),
        ("1000*BER|BERx1000|BER 10^-3|BER (E-3)|BER per mille|1-BER|BER (mismatch %)", None),
        (r"BER (1e-3)|BER (10^-3)|BER ($\times 10^{-3}$)|BER / 1e-3|BER (10⁻³)|BER log", None),
    ],
)
def test_a_rate_is_rescaled_only_by_a_clear_per_cent(headings, rate, tmp_path):
    for heading in headings.split("|"):
        if rate:
            assert points(load(tmp_path, f"ebn0\t{heading}\n2\t.5")) == {"lab": [(2, rate)]}, (
                heading
            )
        else:
            with pytest.raises(InputError, match="is scaled"):
                load(tmp_path, f"ebn0\t{heading}\n2\t.5")


def test_a_choice_that_the_headings_contradict_is_named(tmp_path, caplog):
    load(tmp_path, f"Es/N0,FER\n{ROWS_A}", columns="x=1,ber=2")
    assert "'Es/N0' is taken as Eb/N0" in caplog.text
    assert "'FER' is taken as BER" in caplog.text
    for columns, cause in ("x=1", "second x"), ("ber=2,fer=2", "two roles"):
        with pytest.raises(InputError, match=cause):
            load(tmp_path, f"ebn0,BER a,ebn0,BER b\n{BESIDE}", columns=columns)


def test_a_workbooks_own_units_apply_and_a_formula_needs_its_value(tmp_path):
    book = openpyxl.Workbook()
    for row in ["ebn0", "BER", "FER"], [2, 0.5, "=2*B2"]:
        book.active.append(row)
    book.active["B2"].number_format = '0.0"%"'
    book.save(tmp_path / "lab.xlsx")
    assert points(load_outside_curves(tmp_path / "lab.xlsx")) == {"lab": [(2, 0.005)]}
    with pytest.raises(InputError, match="line 2: a formula has no value"):
        load_outside_curves(tmp_path / "lab.xlsx", y="fer")


def test_every_column_that_names_the_rate_is_a_curve(tmp_path):
    headings = ["BER SPA", "BER_min_sum", "BER max-log", "BER low bias", "BER2", "uncodedBER"]
    curves = load(tmp_path, f"Eb/N0,{','.join(headings)}\n2,.1,.2,.3,.4,.5,.6")
    assert points(curves) == {f"lab, {h}": [(2, i / 10)] for i, h in enumerate(headings, 1)}


@pytest.mark.parametrize(
    ("text", "columns", "curves"),
    [
        ("dB,a,b\n2,.08,.5\n4,.01,.5", "x=dB,ber=a", {"lab": A}),
        ("9 2 .08\n9 4 .01\n8 1 .15\n8 3 .04", {"x": 2, "ber": 3, "label": 1}, {"9": A, "8": B}),
        ("a,u,b,v\n.08,2,.15,1\n.01,4,.04,3", "x=2,ber=1,x=4,ber=3", {"lab, a": A, "lab, b": B}),
        ("Eb/N0 set,Eb/N0 read,BER\n1,2,.08\n3,4,.01", "x=Eb/N0 read", {"lab": A}),
    ],
)
def test_the_user_can_name_the_columns(text, columns, curves, tmp_path):
    assert points(load(tmp_path, text, columns=columns)) == curves


@pytest.mark.parametrize(
    ("columns", "cause"),
    [("x=9", "no column 9"), ("ber=chp", "did you mean 'chip'"), ("z=1", "roles"), (3, "a dict")],
)
def test_a_wrong_choice_of_columns_is_explained(columns, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, "ebn0,chip\n2,.08", columns=columns)


def test_every_sheet_of_a_workbook_is_read_as_excel_shows_it(tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active.append(["temperature", 25])
    for name, curve in ("a", A), ("b", B):
        sheet = book.create_sheet(name)
        sheet.append([None, "Eb/N0", "BER (%)"])
        for point in curve:
            sheet.append([None, *point])
            sheet.cell(sheet.max_row, 3).number_format = "0.0%"
    book.save(tmp_path / "lab.xlsx")
    assert points(load_outside_curves(tmp_path / "lab.xlsx")) == {"a": A, "b": B}
    assert "sheet 'Sheet': left out line 1" in caplog.text


@pytest.mark.parametrize("unit", ["(µs)", "(usec)", "in microseconds", r"($\mu s$)", "(set, us)"])
def test_a_unit_in_the_heading_applies(unit, tmp_path):
    (curve,) = load(tmp_path, f"Decode time {unit};BER\n2,5;0,1", x="decode_time_s")
    assert curve.marks[0].x == 2.5e-6


def test_an_unknown_unit_does_not_pass_for_seconds(tmp_path):
    with pytest.raises(InputError, match="is in 'cycles'"):
        load(tmp_path, "Decode time (cycles),BER\n25,0.1", x="decode_time_s")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,0.1,0.2\n2,0.01,0.02", "no row of headings.*--columns"),
        ("Eb/N0,chip,paper\n1,0.1,0.2", "no row of headings.*--columns"),
        ("Eb/N0 set,Eb/N0 read,BER\n1,2,0.1", "1 'Eb/N0 set', 2 'Eb/N0 read' could each be"),
        ("BER a,Eb/N0,BER b,Eb/N0\n0.1,1,0.2,2", "could each be the x axis"),
        ("ebn0,BER,Es/N0,BER\n2,.08,1,.15", "4 'BER' may be against column 3 'Es/N0'"),
        ("ebn0,BER,Vgamma,BER\n2,.08,1,.15", "4 'BER' may be against column 3 'Vgamma'"),
        ("ebn0,BER,dB,BER\n2,.08,1,.15", "4 'BER' may be against column 3 'dB'"),
        ("ebn0,BER,,BER\n2,.08,1,.15", "4 'BER' may be against column 3,"),
        ("ebn0,BER,ebn0,BER\n2,.1,1,.1\nebn0,FER,3,.1\n4,.3,5,.1", "line 3: new headings"),
        ("ebn0  BER  FER\n(dB)  (%)\n2  .1  .5", "line 2: .* each heading needs a unit"),
        ("ebn0,BER\n,x1e-3\n2,.5", "is scaled"),
        ("Eb/N0 (ratio),BER\n1,0.1", "is in 'linear'"),
        ("Eb/N0 (linear),BER\n1,0.1", "is in 'linear'"),
        ("Eb/N0,BER (x1e-3)\n1,0.1", "is scaled"),
        ("Eb/N0,log10(BER)\n1,-1", "is scaled"),
        ("EbN0 BER FER\n1 0.1 0.2\n2     0.1", "line 3: 2 values under 3 headings"),
        ('ebn0,ber,note\n1,0.1,"a\n2,0.01,b\n3,0.001,c', "line 2: a quote is opened"),
        ("ebn0,ber\n1,<1e-6", "line 2: cannot read '<1e-6'"),
        ("ebn0,ber,ber_low\n1,0.1,0.2", "line 2: .* outside its own interval"),
        ("MATLAB 5.0 MAT-file", "is a MATLAB file: save"),
        ("PK\x03\x04", "not a readable .xlsx"),
        ("Es/N0,BER\n1,0.1", "no row of headings"),
        ("ebn0,ber\n1,0.1\n2,0,01", "line 3: more cells"),
        ("ebn0,ber\n1,150", "line 2: .* between 0 and 1"),
        ("ebn0,ber\n1,0.1\n1,0.2", "line 3: a second value"),
        ("ebn0,ber\n\none,0.1", "line 3: no x value"),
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


def test_export_prints_what_was_read(tmp_path):
    text = "who;dB;a;b\n=1+1;2;0,08;0,3\n=1+1;4;0;0\n"
    (tmp_path / "lab.csv").write_text(text)
    command = "export", "lab.csv", "--columns", "label=1,x=2,ber=a,fer=b"
    assert chiphost(*command, cwd=tmp_path).out.splitlines() == [
        "label,ebn0_db,ber,fer,ber_low,ber_high,fer_low,fer_high,origin,sound",
        "'=1+1,2.0,0.08,0.3,,,,,external,",
        "'=1+1,4.0,0.0,0.0,,,,,external,",
    ]
    assert chiphost(*command, "--out", "lab.csv", cwd=tmp_path).status == 2
    assert (tmp_path / "lab.csv").read_text() == text


def test_a_repeated_x_column_is_no_second_x(tmp_path):
    (curve,) = load(tmp_path, "ebn0,ber,ebn0\n1,.1,1\n2,.01,2")
    assert [mark[:2] for mark in curve.marks] == [(1, 0.1), (2, 0.01)]


def test_other_peoples_bars_are_not_called_95_per_cent(tmp_path):
    (outside,) = load(tmp_path, "ebn0,ber,ber_low,ber_high\n1,.1,.09,.11\n2,.01,.009,.011")
    own = replace(outside, origin="simulated")
    for curves, key in (
        ([outside], "bars: as given in the file"),
        ([own], "bars: 95 % intervals"),
        ([own, outside], "bars: 95 % intervals; external ones as given"),
    ):
        figure = curve_figure(curves, x="ebn0_db", y="ber")
        assert key in [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.filterwarnings("error")
def test_letters_that_no_font_has_get_one_warning(tmp_path, caplog):
    # matplotlib's own STIX fonts have the first; the others are not assigned.
    (tmp_path / "lab.csv").write_text("label,ebn0,ber\n\u23b0\u0378\u0379,2,.1", "utf-8")
    plot(tmp_path / "lab.csv", tmp_path / "lab.png")
    assert caplog.messages == [
        "no installed font has the letters \u0378\u0379, so the plot shows boxes"
    ]
