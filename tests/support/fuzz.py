"""Damage samples of every format, and read them under a cap on time and memory: `python -m tests.support.fuzz N`.

It prints what ended in anything but a graph or an `InputError`, and then how many did each.
"""

import bz2
import collections
import io
import lzma
import random
import resource
import signal
import sys
import tarfile
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import scipy.sparse

import graphlab_py as gl
from tests.support.documents import DOCUMENTS

_SECONDS, _BYTES = 5, 1 << 30
_JUNK = [b"", b"", b"9" * 19, b"9" * 9, b"1e999", b"nan", b"-1", b"null", b"&#0;", b"\\ud800", b"[" * 200, b"1" * 5000]
_JUNK += [bytes([byte]) for byte in b"\n\r \t,;:\"'#%-.01x\0\xff\xe9[]{}()<>/*&\\="]
_TEXTS = {name: content for name, (content, _) in DOCUMENTS.items()} | {
    "b.net": '*Vertices 3 1\n1 "a" 0.1 0.2 box ic Red\n2 b 0 0 [1-4]\n3 c\n*Edges :1 "r"\n1 2 3 c 4\n*Matrix\n1 0\n',
    "b.json": '{"multigraph": true, "nodes": [{"id": "a"}, {"id": [1, 2]}], "edges": [[0, 1, {"key": 0}]]}',
    "a.nt": '<a> <b> "c\\u00e9"@en .\n_:a <b> <d> .\n',
    "dictionaries": "1 2 {'weight': np.float64(1.5), 'a': [1, -2]}\n2 3 {'b': {'c': (1,)}, 'a': [3, 4]}\n",
    "tuples": "('a', 2, 0.5)\n(2, 3, {'weight': 1})\n",
    "matrix.csv": ",a,b,c\na,0,1,0\nb,1,0,2.5\nc,0,0,0\n",
    "docword": "2\n3\n2\n1 1 9\n2 3 1\n",
    "times.csv": "when,id,from_user,to_user,Type\n2020-01-01,1,10,20,Directed\n2020-01-02,2,20,10,Undirected\n",
    "triples": "a\tknows\tb\nb\tknows\tc\n1\tlikes\t2\n",
    "numbered": "1 10 20\n2 20 30\n3 30 10\n",
}


def damaged(chance, data):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at, other = (chance.randrange(len(data) + 1) for _ in range(2))
        junk = data[other : other + chance.randrange(40)] if chance.random() < 0.25 else chance.choice(_JUNK)
        data[at : at + chance.choice([0, 1, len(junk), 5])] = junk
    return bytes(data)


def _zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return packed.getvalue()


def _arrays(layout):
    scipy.sparse.save_npz(packed := io.BytesIO(), scipy.sparse.coo_array(np.tri(4)).asformat(layout))
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def cases(chance):
    for name, text in _TEXTS.items():
        yield name, damaged(chance, text.encode())
    members = _arrays(chance.choice(["csr", "csc", "coo", "bsr", "dia"]))
    name = chance.choice(sorted(members))
    at = chance.randrange(len(members[name]))
    changed = members[name][:at] + bytes([chance.choice(b"0129\xff\x80,(")]) + members[name][at + 1 :]
    yield "a.npz", _zipped(members | {name: changed})
    with tarfile.open(fileobj=(tar := io.BytesIO()), mode="w") as archive:
        (entry := tarfile.TarInfo("e" * 120)).size = 4
        archive.addfile(entry, io.BytesIO(b"1 2\n"))
    yield "a.tar", damaged(chance, tar.getvalue()[:2600])
    yield "a.zip", damaged(chance, _zipped({"e.txt": b"1 2\n"}))
    yield "streams", damaged(chance, chance.choice([bz2, lzma]).compress(b"1 2\n") * 2)


def main(rounds):
    path, ends = Path(tempfile.mkdtemp()), collections.Counter()
    warnings.simplefilter("ignore")
    for name, text in _TEXTS.items():  # what is imported or compiled on the way is not what the caps are for
        (path / name).write_text(text)
        gl.read_graph(path / name)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + _BYTES,) * 2)
    signal.signal(signal.SIGVTALRM, lambda *_: sys.exit("out of time"))
    for seed in range(rounds):
        for name, data in cases(random.Random(seed)):
            (path / name).write_bytes(data)
            signal.setitimer(signal.ITIMER_VIRTUAL, _SECONDS)
            try:
                gl.read_graph(path / name)
                ends["graphs"] += 1
            except gl.InputError:
                ends["refusals"] += 1
            except (Exception, SystemExit) as error:
                print(f"seed {seed}, {name}: {error!r:.200} from {data!r:.400}")
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    print(ends["graphs"], ends["refusals"])


if __name__ == "__main__":
    main(int(sys.argv[1]))
