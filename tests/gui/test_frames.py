"""The frame inspector."""

import numpy as np
from PyQt5.QtCore import Qt

from chiphost.campaign.replay import replay_on_decoder
from chiphost.model.matrix_files import stand_in_code


def rows_of(grid):
    model = grid.model()
    return {
        model.headerData(row, Qt.Vertical): [model.index(row, node).data() for node in range(32)]
        for row in range(model.rowCount())
    }


def texts(values):
    return list(map(str, values))


def test_a_failed_frame_is_shown_and_replayed(at_mock, mock_bench):
    user, page, code = at_mock, at_mock.window.frames_view, stand_in_code()
    user.click(user.window.bench_view.connect_button)
    user.measure(ebn0="3", v_gamma="0.8, 0.7", decode_time="833ns")
    user.press("Ctrl+5")
    user.settle()
    page.frame.setCurrentRow(2)
    user.select(page.rule, "sum-product")
    point = user.campaign.points[0]
    frame, rows = point.counts.failed[2], rows_of(page.grid)
    assert rows["DAC code"] == texts(frame.dac_codes)
    assert rows["Sent"] == texts(frame.sent) != rows["Latched"] == texts(frame.decoded)
    reference = replay_on_decoder(code, point, [frame], rule="sum-product", early_stop=True)
    assert rows["Reference"] == texts(reference[0])
    failing = np.flatnonzero(code.to_dense() @ frame.decoded % 2)
    shown = {
        name: tuple(node for node, cell in enumerate(cells) if cell)
        for name, cells in rows.items()
        if name.startswith("Check")
    }
    assert shown and shown == {f"Check {check} fails": code.checks[check] for check in failing}

    before = len(mock_bench.writes)
    user.click(page.replay)
    assert rows_of(page.grid)["Replayed"] == rows["Latched"]
    assert "100 gave the same wrong answer" in page.verdict.text()
    assert 0.8 in [write.volts for write in mock_bench.writes[before:]]
    assert mock_bench.volts["v_gamma"] == 0.74


def test_a_new_campaign_replaces_the_frames(user):
    page = user.window.frames_view
    for entries, own_row in (({}, "Latched"), ({"decoder": "model: min-sum"}, "Decoded")):
        user.click(user.view.form.new_file)
        user.measure(ebn0="2", **entries)
        user.press("Ctrl+5")
        user.settle()
        assert rows_of(page.grid)[own_row] == texts(
            user.campaign.points[0].counts.failed[0].decoded
        )
