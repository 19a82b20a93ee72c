import re

import numpy as np
import pytest
from PIL import Image

from tests.support.cluster import LONG, ROOT, run_python

pytestmark = pytest.mark.skipif(not LONG, reason="each learns from whole images")


def run_example(name, ranks, folder):
    """What the example prints, and its picture."""
    finished = run_python(ranks, "-W", "error::UserWarning", ROOT / "examples" / f"{name}.py", cwd=folder)
    assert finished.returncode == 0 and finished.stdout.count("converged") == 1, finished.stderr
    return finished.stdout, np.asarray(Image.open(folder / f"{name}.png"), float)


def test_denoising_learns_its_smoothing_and_removes_most_noise(tmp_path):
    printed, picture = run_example("denoising", 2, tmp_path)
    down, across = map(float, re.search(r"(\S+) down, (\S+) across", printed).groups())
    assert 1 < down < across < 3  # the layers lie flat, so the image is smoother across
    noisy, denoised, original = np.array_split(np.pad(picture, [(0, 0), (0, 6)]), 3, 1)
    assert (denoised - original)[:, :-6].std() < (noisy - original)[:, :-6].std() / 3


def test_cosegmentation_improves_on_k_means(tmp_path):
    printed, picture = run_example("cosegmentation", 2, tmp_path)
    before, after = map(float, re.search(r"(\S+)% before, (\S+)% after", printed).groups())
    assert before < 92 and after > 96
    _, alone, together = (np.diff(row, axis=1).any(2).mean() for row in np.split(picture, 3))
    assert together < alone / 2  # the share of pixels on a boundary
