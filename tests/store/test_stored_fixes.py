import numpy as np
import pytest

from groundswell.core.errors import FileError
from groundswell.store.tables.stored_fixes import read_fixes

CLEAN = 'shot,ok,x_m,y_m,z_m,unresolved,reason\n7,1,1012.5,-3.25,60.5,depth,\n8,0,,,,,"weak, or\nabsent"\n'


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace("7,1,", "7.0,TRUE,").replace("8,0,,,", "8,FALSE,1,2,3").encode(),
        CLEAN.replace("shot,ok,x_m", " Shot , OK ,X (m)").replace("1012.5", '"1,012.5"').encode(),
        f"Line 12\n\n{CLEAN},,,,,,\n".encode(),
    ],
)
def test_fixes_read_alike_however_they_were_saved(tmp_path, saved):
    (tmp_path / "fixes.csv").write_bytes(saved)
    good, bad = read_fixes(tmp_path)
    assert (good.shot, good.position_m, good.depth_assumed) == (7, (1012.5, -3.25, 60.5), True)
    assert bad.shot == 8
    assert np.isnan(bad.position_m).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no header"),
        ("trace,channel,layer\n1,2,3\n", "no header"),
        ("shot,x_m,z_m\n1,2,3\n2,2,deep\n", "line 3: z_m is 'deep'"),
        ("shot,x_m,z_m\n1,2.3.4,3\n", "line 2: x_m is '2.3.4'"),
        ("shot,x_m,z_m\n1.5,2,3\n", "whole number"),
        ("shot,x_m,z_m\n1,2,5,3,5\n", "more cells"),
        ("shot,x_m,z_m,reason\n1,2,35,\n2,2,3", "line 3: it is cut"),
    ],
)
def test_what_cannot_be_read_names_its_line(tmp_path, text, words):
    (tmp_path / "fixes.csv").write_text(text)
    with pytest.raises(FileError, match=words):
        read_fixes(tmp_path / "fixes.csv")
