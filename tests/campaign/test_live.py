"""The live stream, as a script uses it."""

from itertools import islice

import pytest

from chiphost import FaultError, InputError, LiveStream, open_bench


def tally(counts):
    return counts.frames, counts.frame_errors, counts.bit_errors, counts.position_errors.tolist()


def after(samples, batches):
    return list(islice(samples, batches))[-1]


def expected(sample, **settings):
    """The same frames on a chip that was never at any other setting."""
    with open_bench("sim") as bench:
        bench.move_to(settings)
        frames, ebn0 = sample.counts.frames, sample.point.ebn0_db
        return tally(bench.measure(ebn0_db=ebn0, frames=frames, first=sample.first))


def test_a_count_holds_frames_of_one_setting_only(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        stream = LiveStream(bench, ebn0_db=3)
        samples = iter(stream)
        first = after(samples, 3)
        assert tally(first.counts) == expected(first)
        assert first.readings["read_v_gamma"] == pytest.approx(0.74, abs=2e-3)
        assert stream.set("v_gamma", "900 mV") == 0.9
        stream.set("decode_time", "833 ns")
        stream.set("ebn0", 4)
        assert not stream.is_current(first)
        second = after(samples, 3)
        assert stream.is_current(second) and mock_bench.volts["v_gamma"] == 0.9
        assert second.first == first.counts.frames  # no noise is used twice
        assert tally(second.counts) == expected(second, v_gamma=0.9, decode_time_s=833e-9)
        assert second.settings["decode_time_s"] == 40 / 48e6 and second.point.ebn0_db == 4
        assert second.ber.low < second.ber.value < second.ber.high and second.simulated
        stream.reset()
        third = next(samples)
        assert third.counts is third.batch and third.first == second.first + second.counts.frames
        stream.stop()
        assert list(samples) == [] and bench.is_open


def test_setting_the_bench_itself_also_starts_a_new_count():
    with open_bench("sim") as bench:
        samples = iter(LiveStream(bench, ebn0_db=3))
        after(samples, 2)
        bench.set_bias("v_limit", 1)
        sample = after(samples, 2)
    assert sample.settings["bias_v_limit"] == 1
    assert tally(sample.counts) == expected(sample, bias_v_limit=1)


def test_a_setting_that_is_refused_changes_nothing():
    with open_bench("sim") as bench:
        stream = LiveStream(bench)
        stream.set("v_limit", 3)
        refused = {"v_gamma": "outside", "supply": "v_limit", "v_gama": "'v_gamma'"}
        for name, cause in (refused | {"decode_time": "write a unit"}).items():
            with pytest.raises(InputError, match=cause):
                stream.set(name, 2.5)
        settings = next(iter(stream)).settings
    assert (settings["v_gamma"], settings["supply_v"], settings["bias_v_limit"]) == (0.74, 3.3, 3)


@pytest.mark.parametrize(
    ("fault", "cause"), [("bias-drift", "reads back"), ("stuck-output", "stuck")]
)
def test_a_fault_ends_it_uncounted_with_the_bench_safe(mock_bench, fault, cause):
    with open_bench(mock_bench.bench_file) as bench:
        samples = iter(LiveStream(bench))
        next(samples)
        mock_bench.inject(fault)
        with pytest.raises(FaultError, match=cause):
            next(samples)
        assert mock_bench.is_safe
