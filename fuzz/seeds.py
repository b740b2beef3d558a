"""Valid inputs for each target to start from."""

import json
import random
from collections.abc import Callable
from pathlib import Path

import seed_frames

ROOT = Path(__file__).resolve().parent.parent
STORED = ROOT / "tests/compatibility/format-1"


def texts(*items: str) -> Callable[[], list[bytes]]:
    return lambda: [item.encode() for item in items] + [items[0].encode("utf-16")]


def scenarios() -> list[bytes]:
    files = [*ROOT.glob("examples/*.toml"), *STORED.glob("*/scenario.toml")]
    changes = b"\n--set param.flows=2\n--set link.0.queue={kind='red'}\n--set node.left.ip.ttl=3"
    # The city takes too long to set up.
    small = [file.read_bytes() for file in sorted(files) if file.stem != "lte-city"]
    return small + [(ROOT / "examples/dumbbell.toml").read_bytes() + changes]


def results() -> list[bytes]:
    summary = {"format": 1, "links": {"wan": {"offered": 2}}, "flows": [{"tx_bytes": 9}]}
    series = b"".join((STORED / "tcp/series.csv").read_bytes().splitlines(keepends=True)[:40])
    marks = (STORED / "mobility/marks.csv").read_bytes()[:1000]
    overview = b"time_s,scope,name,direction,metric,value,least,greatest,samples,interval_s\n"
    overview += b"0.4,flow,1,,rate_bps,5,0,9,4,0.4\n"
    files = [json.dumps(summary).encode(), (STORED / "tcp/topology.json").read_bytes(), series, marks, overview]
    resaved = b"Title\r\n" + series.replace(b",", b";").replace(b".", b",")
    return [bytes([choice]) + content for choice, content in enumerate(files)] + [b"\2" + resaved]


def helper() -> list[bytes]:
    setup: dict[str, object] = {"mac": None, "mtu": 1500, "addresses": ["10.1.0.1/24"], "routes": [], "neighbours": [],
             "bridge": "br0", "ipv6": "Silent", "forwards": False, "owns_namespace": False}
    request = {"kind": "tap", "interface": "tap%d", "may_exist": False, "create": setup}
    return [f"{json.dumps(request)}\n* tap tap* 10.0.0.0/8 # lab\n* bridge br0\n%0 raw eth1\n".encode()]


GRAPHML = """<?xml version="1.0"?><graphml>
<key id="l" for="node" attr.name="label"/><key id="y" for="node" attr.name="Latitude"/>
<key id="x" for="node" attr.name="Longitude"/><key id="s" for="edge" attr.name="LinkSpeedRaw"/>
<graph><node id="0"><data key="l">A &amp; B</data><data key="y">50.1</data><data key="x">8.7</data></node>
<node id="1"><data key="y">48</data><data key="x">2</data></node>
<edge source="0" target="1"><data key="s">1e9</data></edge></graph></graphml>"""

FOR_TARGET: dict[str, Callable[[], list[bytes]]] = {
    "frames": seed_frames.conversations,
    "scenario": scenarios,
    "settings": lambda: [random.Random(seed).randbytes(8 + seed % 8) for seed in range(200)],
    "trace": texts("1\n1\n4\n12\n", "0\r\n\r\n7 \r\n"),
    "series": texts(
        "time,rate,delay,loss\n0s,1Mbit,1ms,0%\n10ms,0bit,5ms,1%\n20ms,3Mbit,2ms,0%\n",
        "Title\nTime (s);Rate (Mbit/s);loss_percent\n0;1,5;1\n0,01;0;\n",
    ),
    "movement": texts(
        '$node_(0) set X_ 10.0\n$node_(0) set Y_ 5.0\n# a comment\n'
        '$ns_ at 0.01 "$node_(0) setdest 110.0 5.0 10.0"\n$ns_ at 0.02 "$node_(0) set X_ 500.0"\n'
    ),
    "topology": texts(
        GRAPHML,
        'graph [ node [ id 0 label "a" ] node [ id 1 ] edge [ source 0 target 1 weight 2 ] ]',
        "3 2\n0 10 20\n1 30 40\n2 5 5\n0 1 7\n1 2 9\n",
        "0 1\n1 2\n",
        "North,+A1 South,+B2 2.5\nSouth,+B2 North,+A1 2.5\n",
        "1 @North,+A + bb\t(1) &1 -> <2> {-7} =one.example r0\n2 @South,+B\t(1) -> <1> =two.example! r1\n",
    ),
    "results": results,
    "helper": helper,
    "rings": seed_frames.bursts,
}
