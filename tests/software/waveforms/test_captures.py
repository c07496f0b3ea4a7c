import json
import re
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

from bench.errors import InputError
from bench.waveforms.captures import MAX_BYTES, read_capture
from bench.waveforms.timing import summary
from tests.software.support import SAVED_AS, program, shared

# name: a channel, its rising edges, and their period
REAL = {
    "keysight_mso7034a_scope_3.csv": ("1", 3, 833e-6),
    "rigol_DS1054Z-A.csv": ("CH3", 11, 56e-9),
    "rigol_DS1102E-D.csv": ("CH1", 5, 240e-6),
    "tek_mdo4104c_RTC_first2000.csv": ("CH2", 0, None),
    "saleae_74hc595_digital.csv": ("CLK", 113, 22.3e-6),
    "chronovu_la8_spiflash_read16.vcd": ("Channel_3", 640, 1e-6),
    "hub75.sr": ("LATCH", 440, 2.76e-6),
    "max6921_data_10mhz.sr": ("LOAD", 88, 27.7e-6),
    "max7219_4x_cascaded_chips.sr": ("CLK", 1216, 11e-6),
}
VOLTS = np.clip(4 * np.sin(np.arange(400) * 2 * np.pi / 100 - 1), 0, 3.3).round(3)


def timings(path, **options):
    return {each.name: summary(each) for each in read_capture(Path(path), **options)}


@pytest.mark.parametrize("name", REAL)
def test_real_captures_are_read(name):
    channel, edges, period = REAL[name]
    found = timings(shared(f"captures/{name}"))[channel]
    assert (found["rising_edges"], found["period_s"]) == (edges, period and pytest.approx(period, rel=0.01))


@pytest.mark.parametrize("name", ["max6921_data_10mhz.sr", "max7219_4x_cascaded_chips.sr"])
@pytest.mark.parametrize("form", ["csv", "vcd"])
def test_sigroks_own_exports_read_like_its_session(name, form):
    source = shared(f"captures/{name}")
    subprocess.run([program("sigrok-cli"), "-i", source, "-O", form, "-o", "export"], check=True)
    assert timings("export")["CLK"] == pytest.approx(timings(source)["CLK"])


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("name", [name for name in REAL if name.endswith(".csv")])
def test_a_trip_through_a_spreadsheet_changes_nothing(name, saved):
    source = shared(f"captures/{name}")
    Path("saved.csv").write_bytes(SAVED_AS[saved](source.read_text()))
    assert timings("saved.csv") == timings(source)


def rows(form):
    return "".join(form.format(n=n, s=n * 1e-6, v=volts, mv=1e3 * volts) + "\n" for n, volts in enumerate(VOLTS))


def tek():
    settings = ["Record Length,400,", "Sample Interval,1e-6,", ",,", "Source,CH1,", "Vertical Units,V,", *[",,"] * 395]
    return "".join(f"{left},{line},\n" for left, line in zip(settings, rows("{s:.6f},{v}").splitlines(), strict=True))


LAYOUTS = {
    "siglent": "Record Length,Analog:400\nSample Interval,CH1:1e-6\nHorizontal Units,us\nSource,CH1\nSecond,Volt\n"
    + rows("{s:.6f},{v}"),
    "tektronix tbs": tek(),
    "rigol without index": "CH1,CH2,Start,Increment,\nVolt,Volt,-1e-4,1e-6\n" + rows("{v},0.5,"),
    "units in the header": "Time (µs),CH1 (mV)\n" + rows("{n},{mv:.0f}"),
    "a unit in words": "Time in microseconds,CH1 mVolt\n" + rows("{n},{mv:.0f}"),
    "an index beside the time": "Index,TimeUs,CH1\n" + rows("{n},{n},{v}"),
    "a thinned rigol file": "X,CH1,Start,Increment,\nSequence,Volt,0,1e-6\n"
    + "".join(rows("{n},{v},").splitlines(True)[::2]),
    "units under the header": "Time,CH1\n(us),(V)\n" + rows("{n},{v}"),
    "quoted decimal commas": "Time [s],CH1\n" + rows('"{s:.6f}","{v}"').replace(".", ","),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_are_read(layout):
    Path("scope.csv").write_text(LAYOUTS[layout], "utf-8")
    channel = read_capture(Path("scope.csv"))[0]
    assert (channel.name, channel.volts.max()) == ("CH1", pytest.approx(3.3))
    assert (summary(channel)["rising_edges"], summary(channel)["period_s"]) == (4, pytest.approx(100e-6))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("{s:.6f},{v}"), "no column headed as time"),
        ("Time (div),CH1\n" + rows("{n},{v}"), "no unit of time"),
        ("Time,CH1\n" + rows("{s:.6f},{v}").replace(".", ","), "decimal commas"),
        ("Time,CH1\n" + rows("{s:.4f},{v}"), "share a time"),
        ("Time,CH1\n" + rows("{s:.6f},{v}") * 2, "sample 401 is missing or runs backwards"),
        ("Time,CH1\n" + rows("{s:.6f},{v}") + "1,OVER\n", "line 402, column 2 holds 'OVER'"),
        ("", "no rows of numbers"),
        ("Time (us);CH1 (mV)\n0;0\n1;850\n2;3.300\n", "thousands separator"),
        ("Time (ns);CH1\n" + "".join(f"{n:_};3,30\n".replace("_", ".") for n in range(1100)), "among decimal commas"),
        ("$var wire 1 ! a $end #0 1!", "no $timescale"),
    ],
    ids=lambda each: each[:24],
)
def test_what_is_ambiguous_or_broken_names_its_cause(text, cause):
    Path("scope.csv").write_text(text)
    with pytest.raises(InputError, match=re.escape(cause)):
        read_capture(Path("scope.csv"))


def test_too_much_is_refused_at_once(monkeypatch):
    with Path("huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with zipfile.ZipFile("bomb.sr", "w") as session:
        session.writestr("metadata", "x" * 2000)
    monkeypatch.setattr("bench.waveforms.logic_capture.MAX_SAMPLE_BYTES", 1000)
    for name in ("huge.csv", "bomb.sr"):
        with pytest.raises(InputError, match="the limit is"):
            read_capture(Path(name))


def decoded(sinkbench, *arguments):
    return json.loads(sinkbench("capture", "--json", *arguments).out)


def test_a_real_chain_decodes_as_sigrok_reads_it(sinkbench):
    source = shared("captures/max7219_4x_cascaded_chips.sr")
    command = [
        program("sigrok-cli"),
        "-i",
        source,
        "-P",
        "spi:clk=CLK:mosi=MOSI:cs=CS#:wordsize=16",
        "-A",
        "spi=mosi-transfer",
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    theirs = [words for line in lines if len(words := [int(word, 16) for word in line.split()[1:]]) == 4]
    frames = decoded(sinkbench, source, "--part=tlc59281", "--chain=4", "--pins=SDI=MOSI,LAT=CS#")["frames"]
    ours = [[sum(1 << n for n in chip) for chip in frame["outputs"][::-1]] for frame in frames if frame["clocks"] == 64]
    assert (len(ours), ours) == (17, theirs)
    assert {frame["clocks"] for frame in frames if frame["notes"]} >= {48, 80}


def test_edge_and_transparent_latches_differ_on_a_real_capture(sinkbench):
    options = shared("captures/saleae_74hc595_digital.csv"), "--pins=SDI=SER,LATCH=RCK"
    transparent, edge = (decoded(sinkbench, *options, f"--part={part}")["frames"] for part in ("tlc5925", "tlc59281"))
    assert [frame["outputs"] for frame in transparent] != [frame["outputs"] for frame in edge]


def write_vcd(changes):
    names = sorted({name for _, name, _ in changes})
    head = "$timescale 1 ns $end\n" + "".join(f"$var wire 1 {name} {name} $end\n" for name in names) + "#0\n"
    body = "".join(
        f"#{time} {level}{name}\n" for time, name, level in sorted([(0, name, 0) for name in names] + changes)
    )
    Path("pins.vcd").write_text(head + body)
    return "pins.vcd"


def test_a_capture_with_nothing_to_decode_gets_no_all_clear(sinkbench):
    result = sinkbench("capture", write_vcd([(100, "SDI", 1), (200, "CLK", 1), (0, "LE", 0)]), "--part=tlc5925")
    assert (result.status, "No edges on LATCH" in result.out, "is violated" in result.out) == (1, True, False)


def test_a_broken_timing_row_is_listed_with_its_time(sinkbench):
    clocks = [change for n in range(16) for change in ((100 + 100 * n, "CLK", 1), (150 + 100 * n, "CLK", 0))]
    path = write_vcd([*clocks, (50, "SDI", 1), (160, "SDI", 0), (2000, "LE", 1), (2008, "LE", 0)])
    found = decoded(sinkbench, path, "--part=tlc5925")
    assert [frame["outputs"] for frame in found["frames"]] == [[[15]]]
    assert [(each["symbol"], each["cases"][0]["time_s"], each["certain"]) for each in found["violations"]] == [
        ("t_w(L)", pytest.approx(2e-6), 1)
    ]
    shown = sinkbench("capture", path, "--part=tlc5925")
    assert (shown.status, "at 2 µs: 8 ns; the minimum is 15 ns" in shown.out) == (1, True)


@pytest.mark.parametrize(
    ("second_edge", "end_gap", "broken"), [(1422, 5, []), (200, 5, ["t_SDI"]), (1422, 6.5, ["t_H0"])]
)
def test_easyset_is_decoded_and_timed(sinkbench, second_edge, end_gap, broken):
    """The first case is themis's waveform: SPI bytes 80h and A0h at 1.40625 Mbit/s."""
    cycle, time, edges = 5689, 1000, []
    for packet in (0x3A0080FE, 0x3B112232):
        for bit in f"{packet:032b}":
            edges += [time, time + second_edge][: 1 + int(bit)]
            time += cycle
        time += round((end_gap - 1) * cycle)
    found = decoded(
        sinkbench,
        write_vcd([change for edge in edges for change in ((edge, "SDI", 1), (edge + 100, "SDI", 0))]),
        "--part=tlc59731",
    )
    assert [frame["levels"] for frame in found["frames"]] == [[[0xFE, 0x80, 0], None]]
    assert [each["symbol"] for each in found["violations"]] == broken


@pytest.mark.parametrize("part", ["tlc5925", "tlc59281", "tlc59731"])
def test_our_own_traffic_breaks_no_row(sinkbench, simulate, part):
    simulate(part, "--bench=loopback", "--vcd=run.vcd")
    found = decoded(sinkbench, "run.vcd", f"--part={part}")
    assert len(found["frames"]) > 4
    assert [each for each in found["violations"] if each["certain"]] == []
