from contextlib import suppress

import pytest

from chiphost import InputError
from chiphost.bench.locks import lock_devices
from tests.link.boards import needs_pty


def links(folder, target):
    for name in "ab":
        with suppress(OSError):
            (folder / name).symlink_to(target)
        if not (folder / name).is_symlink():
            pytest.skip("Windows lets only some accounts make links")
    return [str(folder / "a")], [str(folder / "b")]


def test_two_links_to_one_device_share_a_lock(tmp_path):
    (tmp_path / "device").touch()
    first, second = links(tmp_path, tmp_path / "device")
    with lock_devices(first), pytest.raises(InputError, match="in use"):
        lock_devices(second)


@needs_pty
def test_a_recycled_pty_does_not_inherit_a_lock(tmp_path, mock_bench):
    first, second = links(tmp_path, mock_bench.cable.port)
    with lock_devices(first), lock_devices(second), pytest.raises(InputError, match="in use"):
        lock_devices(first)
