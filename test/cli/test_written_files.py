"""A command that fails to write a file leaves the earlier one as it was."""

import resource
import signal
import sys
from contextlib import contextmanager

import pytest
from support.command import call

from safe_switch import InputError, files
from safe_switch.reports import html_page
from safe_switch.reports.figure import Figure


@contextmanager
def room_for(size):
    """The kernel refuses to write a file past `size` bytes, as it would on a full disk."""
    # An import in the block would leave its cached bytecode cut short.
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
        sys.dont_write_bytecode = caching


def test_a_full_disk_costs_no_earlier_file(tmp_path):
    earlier = tmp_path / "out" / "a.dot"
    files.write_text(earlier, "earlier")
    with room_for(20):
        ran = call("twtl", "[a]^[0,3]", "--dot", earlier)
    assert ran.status == 2 and "the earlier file is kept. Free some space" in ran.err
    assert earlier.read_text() == "earlier" and list(earlier.parent.iterdir()) == [earlier]


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("report.html", lambda path: html_page.write(path, html_page.page("A run", []))),
        ("a.png", lambda path: Figure().savefig(path, dpi=10)),
    ],
)
def test_nor_a_report_or_a_picture(tmp_path, name, save):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError, match="the earlier file is kept"), room_for(20):
        save(tmp_path / name)
    assert (tmp_path / name).read_text() == "earlier"


def test_an_interrupt_costs_no_earlier_file(tmp_path):
    files.write_text(tmp_path / "a.txt", "earlier")
    with pytest.raises(KeyboardInterrupt), files.replacing(tmp_path / "a.txt") as draft:
        draft.write_text("ha")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_link_and_permissions_outlast_the_writing(tmp_path):
    real, link = tmp_path / "real.txt", tmp_path / "link.txt"
    real.touch(0o640)
    link.symlink_to(real)
    files.write_text(link, "new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o640
