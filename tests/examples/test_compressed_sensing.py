import re

import numpy as np
import pytest
from PIL import Image

from tests.support.cluster import LONG, ROOT, run_python


@pytest.mark.skipif(not LONG, reason="it solves for a whole image")
def test_the_scene_is_recovered_from_half_as_many_measurements(tmp_path):
    finished = run_python(2, "-W", "error::UserWarning", ROOT / "examples" / "compressed_sensing.py", cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    (gap,) = re.findall(r"duality gap (\S+)%", finished.stdout)
    scene, least_squares, recovered = np.hsplit(np.asarray(Image.open(tmp_path / "compressed_sensing.png")) / 255, 3)
    assert float(gap) <= 1 and (recovered - scene).std() < 0.02 and (least_squares - scene).std() > 0.1
