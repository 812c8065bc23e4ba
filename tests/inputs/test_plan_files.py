from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chiphost import InputError, Plan, load_plan
from chiphost.inputs.files import decode_text

PLAN = """# Décodeur, 25 °C
ebn0 = "7:0:-1"
v_gamma = ["740 mV", 0.8]
decode_time = "2.5 µs"
max_frames = 1e6
out = "runs/new/a.sqlite"
"""


def load(tmp_path, data):
    (tmp_path / "plan.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_plan(tmp_path / "plan.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("slash", ["/", "\\", "\\\\"])
def test_windows_editors_give_the_same_plan(tmp_path, encoding, slash, caplog):
    plan = load(tmp_path, PLAN.replace("\n", "\r\n").replace("/", slash).encode(encoding))
    assert plan == load(tmp_path, PLAN)
    assert (plan.v_gamma, plan.decode_time, plan.max_frames) == ((0.74, 0.8), (2.5e-6,), 10**6)
    assert Path(plan.out) == tmp_path / "runs" / "new" / "a.sqlite"
    assert not caplog.records


def test_a_guessed_code_page_is_said_when_it_matters(tmp_path, caplog):
    assert load(tmp_path, 'seed = 1\nlabel = "Müller"'.encode("cp1252")).label == "Müller"
    assert "line 2" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed = 1\nmax_frame = 5", "line 2: max_frame: unknown key; did you mean 'max_frames'"),
        ("\n\nebn0 = [1, 99]", "line 3: ebn0.1: should be less than or equal to 40"),
        ("decode_time = 2.5us", "line 1.*need quotes"),
        ("label = “a”", "plain quotes"),
        ("", "is empty"),
        ("version = 2", "newer chiphost"),
        ("max_time = inf", "max_time"),
        ("#" * 5_000_000, "over the limit of 4 MB"),
        (b"\x89PNG\0\0\0\0\1\2", "not a text file"),
    ],
    ids=range(9),
)
def test_bad_plans_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text)


def test_a_saved_plan_reads_back(tmp_path):
    plan = Plan(
        label='a "b" \\ ü\n', bench="sim", v_gamma="0.7:0.8:0.05", out=tmp_path / "a.sqlite"
    )
    plan.save(tmp_path / "plan.toml")
    assert load_plan(tmp_path / "plan.toml") == plan
    assert str(tmp_path) not in (tmp_path / "plan.toml").read_text(encoding="utf-8")


VALUES = st.sampled_from(["1", "-1", "1e400", "nan", "true", "[]", "[[1]]", "{a=1}", "1979-05-27"])
TEXTS = st.text("\\/~:.,01su \0", max_size=6).map(lambda text: f'"{text}"')


@settings(derandomize=True, max_examples=400, deadline=None)
@given(
    st.dictionaries(
        st.sampled_from([*Plan.model_fields, "self", "version"]), VALUES | TEXTS, max_size=2
    )
)
def test_any_values_give_a_plan_or_one_line(tmp_path_factory, values):
    try:
        text = "\n".join(f"{key} = {value}" for key, value in values.items())
        assert load(tmp_path_factory.getbasetemp(), text).ebn0
    except InputError as error:
        assert "plan.toml" in str(error)
        assert "\n" not in str(error)


@settings(derandomize=True, max_examples=300)
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"\xff\xfe\0\0"]), st.binary())
def test_any_bytes_give_plain_text_or_a_clear_error(mark, data):
    with suppress(InputError):
        assert not {"\r", "\0"} & set(decode_text(mark + data, "file"))
