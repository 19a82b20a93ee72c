"""S3, against a moto server on loopback. The job's environment names that server, so no other address is tried."""

import os
import socket

from tests.support.cluster import run_python

SCRIPT = """
import numpy as np, graphlab_py as gl
from unittest import mock
from graphlab_py import cli, formats
from graphlab_py.formats.sources import stores

def refusal(work, *args):
    try:
        work(*args)
    except gl.InputError as error:
        return str(error)

def edges(url):
    return gl.all_reduce(len(formats.read_share(url).sources))

ids = np.arange(200_000) + 10**9 * (1 + gl.rank())
gl.write_table("s3://data/big.tsv", {"source": ids, "target": ids})
fetched, read = [], stores._ReadAhead.read
with mock.patch.object(stores._ReadAhead, "read", lambda self, count: fetched.append(got := read(self, count)) or got):
    assert edges("s3://data/big.tsv") == 600_000
assert gl.rank() == 0 or sum(map(len, fetched)) < 0.45 * 22 * 600_000, sum(map(len, fetched))

small = {"source": ids[:2], "target": ids[:2]}
for name, shards in (("a b.csv.gz", False), ("a.parquet", False), ("parts.parquet", True), ("parts.parquet", True)):
    gl.write_table(f"s3://data/out/{name}", small, shards=shards)
    assert edges(f"s3://data/out/{name}") == 6
assert edges("s3://data/out/parts.parquet/part-0000[01]*") == 4
assert edges("s3://data/hive") == 2
assert refusal(edges, "s3://data/none.tsv") == "s3://data/none.tsv: no such file"
message = refusal(gl.check_writable, "s3://key:secret@none/a.tsv")
assert message == "cannot write s3://none/a.tsv: the bucket does not exist"
with mock.patch("sys.argv", "graphlab convert s3://data/hive -o s3://data/out/g.tsv".split()):
    cli.main()
"""


def test_tables_in_a_bucket(tmp_path, monkeypatch):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    for name in list(os.environ):
        if name.startswith("AWS_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    settings = {"ENDPOINT_URL": f"http://127.0.0.1:{port}", "DEFAULT_REGION": "us-east-1", "REGION": "us-east-1"}
    settings |= {"ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": "dummy", "EC2_METADATA_DISABLED": "true"}
    settings |= {"CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    import boto3
    import pandas as pd
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port, verbose=False)
    server.start()
    try:
        client = boto3.client("s3", endpoint_url=settings["ENDPOINT_URL"])
        client.create_bucket(Bucket="data")
        for source in (1, 2):
            part = pd.DataFrame({"target": [7]}).to_parquet()
            client.put_object(Bucket="data", Key=f"hive/source={source}/part.parquet", Body=part)
        (tmp_path / "job.py").write_text(SCRIPT)
        done = run_python(3, tmp_path / "job.py")
        assert done.returncode == 0, done.stderr
        assert "wrote 2 edges to s3://data/out/g.tsv" in done.stdout
        assert client.get_object(Bucket="data", Key="out/g.tsv")["Body"].read() == b"source\ttarget\n1\t7\n2\t7\n"
    finally:
        server.stop()
