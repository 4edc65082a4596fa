"""Files that list the angles of the views."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scan_files import LINES, write_exchange
from scans import HALF_TURN

from manifold_interp.io import read_sinogram


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines_of(pattern, angles=HALF_TURN + 0.5):
    return "".join(pattern.format(angle, number) for number, angle in enumerate(angles))


@pytest.mark.parametrize(
    "text",
    [
        lines_of("{}\n"),
        lines_of("{:.3f} "),
        lines_of("{},")[:-1],
        "angle\r\n" + lines_of("{}\r\n").replace(".", ","),
        "# view, degrees\n" + lines_of("{1}\t{0}\n"),
        "Rotation (rad);current\n" + lines_of("{};250\n", np.radians(HALF_TURN + 0.5)),
        None,
    ],
    ids=["column", "row", "commas", "decimal commas", "numbered", "headed", "npy"],
)
def test_files_of_angles(cli, text):
    name = "a.npy" if text is None else "a.txt"
    np.save("a.npy", HALF_TURN[:, None] + 0.5)
    Path("a.txt").write_text(text or "")
    write_exchange(theta=None)
    status, _, err = cli("upsample scan.h5 --center 50 --views 90 -o o.h5 --angles", name)
    assert status == 0 and "warning" not in err
    s = read_sinogram("o.h5")
    assert_allclose(s.degrees, HALF_TURN + 0.5)
    assert_allclose(s.data, LINES, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines_of("{}\n").replace("\n8.5", "\noops"), "line 5"),
        (lines_of("{} 7 1\n"), "3 columns"),
        ("0,5\n1,5\n2,5\n", "decimal marks"),
    ],
    ids=["word", "columns", "commas"],
)
def test_unclear_files_of_angles_are_refused(refused, text, cause):
    Path("a.txt").write_text(text)
    assert cause in refused("reconstruct -o o.npy --angles a.txt", write_exchange())
