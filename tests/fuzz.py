"""Damages files at random, and checks that each gives a result or an `InputError` of one line.

    python -m tests.fuzz [--rounds 10000] [--seed 0] [PARSER ...]

Each reading may take 2 s of processor time, and on Linux 1 GiB of further memory. A file that
fails is kept, and its path is printed.
"""

import argparse
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sleepjax.errors import InputError
from sleepjax.io import Hypnogram, read_hypnogram, read_recording, write_hypnogram
from sleepjax.io.scorings.lights import read_lights
from tests import files
from tests.io.texts import NAMES, TEXTS

MAX_SECONDS, MAX_BYTES = 2, 2**30
PIECES = [b"9" * 8, b"9" * 400, b"1e99", b"nan", b"-", b"0", b"\0", b"\n", b",", b'"', b"\xff"]
PIECES += [b".", b":", b"+", b" ", b"\x14", b"\x15", b""]
NIGHT = Hypnogram(np.arange(5), np.eye(5), files.START, 10, (20, 150), corrected=np.arange(5) > 3)
PARSERS = "edf", "edf-notes", "wfdb", "wfdb-notes", "tables", "own-files", "lights"


class TooSlow(BaseException):
    """Not an `Exception`, so that no reader takes it for damage."""


def samples(parser, folder):
    """Sound files: the one to damage, and how to read it."""
    eeg = [files.Signal(values=files.eeg(3))]
    if parser == "edf":
        kinds = [{}, {"onsets": [0, 1, 5]}, {"onsets": [0, 1, 5], "bdf": True}]
        paths = [files.write_edf(folder / f"n{i}.edf", eeg, **k) for i, k in enumerate(kinds)]
        return [(path, read_recording) for path in paths]
    if parser == "lights":
        rows = ["night,lights_off,lights_on,start", "a,22:30,04:30,22:00", "b,0.9375,0.1875,"]
        rows += ["c,2024-03-01 22:30,7:00 AM,", "d,600,28800,"]
        return [(files.write_lines(folder / "lights.csv", rows), read_lights)]
    if parser.startswith("wfdb"):
        notes = [(1, "## unknown"), (2, "W"), (7500, "2 LA"), (15_000, "R")]
        header = files.write_wfdb(folder / "slp", files.eeg(2, 250), notes)
        if parser == "wfdb":
            return [(header, read_recording)]
        paths = [header.with_suffix(".st")]
    elif parser == "edf-notes":
        notes = [(0, 60, "Sleep stage W"), (10, 0, "Lights off"), (60, 30, "Sleep stage 2")]
        paths = [files.write_edf(folder / "n.edf", eeg, annotations=notes)]
        paths += [files.write_edf_hypnogram(folder / "h.edf", notes)]
    elif parser == "tables":
        paths = [files.write_lines(folder / f"t{i}.txt", t) for i, t in enumerate(TEXTS.values())]
        paths += [files.write_xlsx(folder / "t.xlsx", enumerate(NAMES))]
    else:
        paths = [folder / f"own{suffix}" for suffix in (".csv", ".tsv", ".txt")]
        for path in paths:
            write_hypnogram(path, NIGHT)
    return [(path, read_hypnogram) for path in paths]


def mutated(clean, rng):
    data = bytearray(clean)
    for _ in range(rng.randint(1, 3)):
        # Half of the damage goes to what is not padding.
        tries = [rng.randrange(len(data) or 1) for _ in range(rng.choice([1, 8]))]
        at = next((i for i in tries if data[i : i + 1].isalnum()), tries[0])
        copied, digit = data[rng.randrange(at + 1) :][:40], b"%d" % rng.randrange(10)
        piece = rng.choice([rng.choice(PIECES), rng.choice([copied, rng.randbytes(2)]), digit])
        data[at : at + rng.choice([len(piece)] * 12 + [0, 0, 7, len(data)])] = piece
    return data


@contextmanager
def capped():
    def stop(*_):
        raise TooSlow

    before, statm = resource.getrlimit(resource.RLIMIT_AS), Path("/proc/self/statm")
    if statm.exists():
        used = int(statm.read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + MAX_BYTES, before[1]))
    handler = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, MAX_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        resource.setrlimit(resource.RLIMIT_AS, before)


def outcome(path, read):
    """`read`, `refused`, or what went wrong."""
    try:
        with capped(), warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", RuntimeWarning)
            read(path)
    except InputError as error:
        sound = "\n" not in str(error) and path.stem in str(error)
        return "refused" if sound and not isinstance(error.__cause__, MemoryError) else repr(error)
    except (Exception, TooSlow) as error:
        return repr(error)
    return "read"


def fuzz(parser, rounds, seed, folder):
    """How often each outcome came about."""
    sound = [(path, path.read_bytes(), read) for path, read in samples(parser, folder)]
    with warnings.catch_warnings(action="ignore"):
        for path, _, read in sound:
            read(path)
    counts = Counter()
    for number in range(rounds):
        path, clean, read = sound[number % len(sound)]
        path.write_bytes(mutated(clean, random.Random(f"{seed} {parser} {number}")))
        result = outcome(path, read)
        if result not in ("read", "refused", *counts):
            kept = shutil.copy(path, tempfile.mkdtemp(prefix="fuzz-"))
            print(f"{kept}: {result[:200]}", flush=True)
        counts[result] += 1
    return counts


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("parsers", nargs="*", metavar="PARSER", help=", ".join(PARSERS))
    options.add_argument("--rounds", type=int, default=10_000)
    options.add_argument("--seed", type=int, default=0)
    args, failures = options.parse_args(), 0
    if unknown := set(args.parsers) - set(PARSERS):
        options.error(f"unknown parser {unknown.pop()!r}")
    for parser in args.parsers or PARSERS:
        began = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            counts = fuzz(parser, args.rounds, args.seed, Path(folder))
        failed = args.rounds - counts["read"] - counts["refused"]
        figures = f"{counts['read']} read, {counts['refused']} refused, {failed} failed"
        print(f"{parser}: {figures} in {time.process_time() - began:.0f} s", flush=True)
        failures += failed
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
