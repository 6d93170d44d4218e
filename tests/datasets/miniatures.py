"""Small copies of each cohort, with its true file names, labels, rates and quirks.

Every channel hums at its own frequency, so a test can tell which one was read.
"""

import json
from datetime import timedelta

import numpy as np

from tests import files
from tests.files import Signal, write_edf, write_edf_hypnogram, write_lines

STAGES = [0, 0, 1, 2, 3, 3, 4, 2]
NAMES = ["W", "W", "N1", "N2", "N3", "N3", "REM", "N2"]
EEG_HZ, SECOND_EEG_HZ, EOG_HZ, OTHER_HZ = 10, 13, 2, 7
_RK = ["W", "W", "1", "2", "3", "4", "R", "2"]
_SECONDS = 30 * len(STAGES)


def hum(hz, rate_hz, seconds=_SECONDS):
    time = np.arange(round(seconds * rate_hz)) / rate_hz
    return 40 * np.sin(2 * np.pi * hz * time) + np.random.default_rng(hz).normal(0, 5, len(time))


def pitches(epochs):
    """The frequency at which each channel hums."""
    spectrum = np.abs(np.fft.rfft(epochs.signal[2], axis=0))
    return (spectrum.argmax(axis=0) / epochs.row_s).round().tolist()


def signal(label, hz=OTHER_HZ, rate_hz=100, unit="uV", seconds=_SECONDS):
    return Signal(label, hum(hz, rate_hz, seconds), rate_hz, unit)


def _sleep_edf_signals(seconds=_SECONDS):
    hums = {"EEG Fpz-Cz": EEG_HZ, "EEG Pz-Oz": SECOND_EEG_HZ, "EOG horizontal": EOG_HZ}
    return [signal(label, hz, seconds=seconds) for label, hz in hums.items()]


def _annotations(words):
    return [(30 * i, 30, f"Sleep stage {word}") for i, word in enumerate(words)]


def cassette(folder):
    slow = [signal("Resp oro-nasal", 0, 1, ""), signal("EMG submental", 0, 1)]
    padding = (_SECONDS, 86_400 - _SECONDS, "Sleep stage ?")
    for name in ("SC4001EC", "SC4002EC", "SC4011EH", "SC4192EV", "SC4261FM"):
        path = folder / "sleep-cassette" / f"{name[:7]}0-PSG.edf"
        write_edf(path, _sleep_edf_signals() + slow, record_s=30)
        write_edf_hypnogram(path.with_name(f"{name}-Hypnogram.edf"), [*_annotations(_RK), padding])


def telemetry(folder):
    """The scoring starts an epoch late, and the signal ends inside an epoch."""
    seconds = _SECONDS + 40
    for name in ("ST7011JP", "ST7012JP", "ST7132JR", "ST7221JA"):
        path = folder / "sleep-telemetry" / f"{name[:7]}0-PSG.edf"
        marker = signal("Marker", 1, 10, "ID+M-E", seconds)
        write_edf(path, [*_sleep_edf_signals(seconds), marker], record_s=10)
        late = [(onset + 30, *rest) for onset, *rest in _annotations(_RK)]
        write_edf_hypnogram(path.with_name(f"{name}-Hypnogram.edf"), late)


def _isruc_night(stem, naming):
    hums = [EOG_HZ, EOG_HZ + 1, SECOND_EEG_HZ, EEG_HZ, OTHER_HZ]
    labels = {
        "M": ["E1-M2", "E2-M1", "F3-M2", "C3-M2", "O1-M2"],
        "A": ["LOC-A2", "ROC-A1", "F3-A2", "C3-A2", "O1-A2"],
        "no F3": ["LOC-A2", "ROC-A1", "X1", "C3-A2", "O1-A2"],
        "unreferenced": ["LOC", "ROC", "F3", "C3", "O1"],
    }[naming]
    signals = [signal(label, hz, 200) for label, hz in zip(labels, hums, strict=True)]
    if naming == "unreferenced":
        common = 2 * hum(20, 200)
        signals = [Signal(s.label, s.values + common, 200) for s in signals]
        signals += [Signal("A1", common, 200), Signal("A2", common, 200)]
    write_edf(stem.with_suffix(".rec"), [*signals, signal("SaO2", 1, 12.5, "%")], record_s=2)
    write_lines(stem.with_name(f"{stem.name}_1.txt"), [0, 0, 1, 2, 3, 3, 5, 2, ""], end="\r\n")
    write_lines(stem.with_name(f"{stem.name}_2.txt"), [0, 1, 1, 2, 2, 3, 5, 5])


def isruc(folder):
    for number, naming in {1: "A", 8: "no F3", 26: "M", 40: "unreferenced"}.items():
        _isruc_night(folder / f"subgroupI/{number}/{number}", naming)
    for person, night in ((1, 1), (1, 2), (2, 1), (3, 2)):
        _isruc_night(folder / f"subgroupII/{person}/{night}/{night}", "M")
    for number in (1, 2, 10):
        _isruc_night(folder / f"subgroupIII/{number}/{number}", "A")


def shhs(folder):
    codes, root = [0, 0, 1, 2, 3, 4, 5, 2], folder / "polysomnography"
    words = ["Wake", *(f"Stage {i} sleep" for i in range(1, 5)), "REM sleep"]
    for visit in ("shhs1", "shhs2"):
        for i, second in enumerate(("EEG(sec)", "EEG 2", "EEG2")):
            name, rate_hz = f"{visit}-20007{i}", 128 if (visit, i) == ("shhs2", 1) else 125
            signals = [
                signal("SaO2", 0, 1, ""),
                signal(second, SECOND_EEG_HZ, rate_hz),
                signal("EOG(L)", EOG_HZ, 50),
                signal("EEG", EEG_HZ, rate_hz),
            ]
            write_edf(root / "edfs" / visit / f"{name}.edf", signals)
            events = [("Stages|Stages", f"{words[c]}|{c}", 30 * k, 30) for k, c in enumerate(codes)]
            forms = [("profusion", files.profusion_xml(codes)), ("nsrr", files.nsrr_xml(events))]
            for form, text in (forms, forms[:1], forms[1:])[i]:
                write_lines(root / f"annotations-events-{form}/{visit}/{name}-{form}.xml", [text])


def ucddb(folder):
    for name in ("ucddb002", "ucddb003", "ucddb005"):
        hums = [("Lefteye", EOG_HZ, 64), ("C3A2", EEG_HZ, 128), ("C4A1", SECOND_EEG_HZ, 128)]
        signals = [Signal(label, hum(hz, rate) / 250, rate, "NV", 1) for label, hz, rate in hums]
        write_edf(folder / f"{name}.rec", signals)
        write_edf(folder / f"{name}_lifecard.edf", [signal("chan 1", 1, 128, "mV")])
        write_lines(folder / f"{name}_stage.txt", [0, 0, 2, 3, 4, 5, 1, 3])
        write_lines(folder / f"{name}_respevt.txt", ["00:29:13  HYP-C  16"])


def slpdb(folder):
    notes = [(max(7500 * i, 1), f"{word} LA" if i % 2 else word) for i, word in enumerate(_RK)]
    sites = {"slp01a": "C4-A1", "slp01b": "C4-A1", "slp02a": "O2-A1", "slp67x": "C3-O1"}
    for name, site in sites.items():
        files.write_wfdb(folder / name, hum(EEG_HZ, 250), notes, f"EEG ({site})")


def hmc(folder):
    hums = {"EEG F4-M1": SECOND_EEG_HZ, "EEG C4-M1": EEG_HZ, "EMG chin": 30, "EOG E1-M2": EOG_HZ}
    notes = _annotations(name.replace("REM", "R") for name in NAMES)
    notes.insert(2, (42.5, 0, "Lights off"))
    rows = ["Date, Time, Recording onset, Duration, Annotation, Linked channel"]
    for onset, duration, text in notes:  # The clock differs from the signal's, and is not used.
        clock = files.START + timedelta(seconds=3570 + onset)
        rows.append(f"{clock:01.01.01, %H.%M.%S}, {onset}, {duration}, {text}, ")
    for name in ("SN001", "SN002", "SN154"):
        path = folder / "recordings" / f"{name}.edf"
        write_edf(path, [signal(label, hz, 256) for label, hz in hums.items()])
        write_edf_hypnogram(path.with_name(f"{name}_sleepscoring.edf"), notes)
        if name != "SN154":
            write_lines(path.with_name(f"{name}_sleepscoring.txt"), rows)


def write_npz(path, **arrays):
    x = hum(EEG_HZ, 100).astype(np.float32).reshape(-1, 3000, 1)
    arrays = {"x": x, "y": np.array(STAGES, np.int32), "fs": 100.0} | arrays
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, **{key: value for key, value in arrays.items() if value is not None})
    return path


def npz(folder):
    x = np.stack([hum(EEG_HZ, 100), hum(EOG_HZ, 100)], axis=1).reshape(-1, 3000, 2)
    for name in ("SC4001E0", "SC4002E0", "SC4051E0", "ST7051J0"):
        labels = ["EEG Fpz-Cz", "EOG horizontal"]
        write_npz(folder / f"{name}.npz", x=x, ch_label=labels, header_raw={"pickled": True})


def write_night(path, labels=None, stages=NAMES):
    write_edf(path, [signal("EOG left", EOG_HZ), signal("EEG C4-M1", EEG_HZ)])
    if labels:
        write_lines(labels, stages)


def bids(folder):
    """As ds005207: the stages are in an events file of their own, and REM is 2."""
    levels = {"1": "Wake", "2": "REM", "3": "N1", "4": "N2", "5": "N3", "6": "A"}
    sidecar = json.dumps({"staging": {"Levels": levels}})
    write_lines(folder / "task-sleep_acq-psgScoring_events.json", [sidecar])
    rows = [f"{30 * i}\t0\t{code}" for i, code in enumerate([1, 1, 3, 4, 5, 5, 2, 4])]
    for person, session in (("001", 1), ("001", 2), ("002", 1), ("003", 1)):
        stem = f"sub-{person}/ses-{session}/eeg/sub-{person}_ses-{session}_task-sleep_acq-PSG"
        write_night(folder / f"{stem}_eeg.edf")
        write_lines(folder / f"{stem}_events.tsv", ["onset\tduration\ttrial_type", "0.2\t0\tStart"])
        write_lines(folder / f"{stem}Scoring_events.tsv", ["onset\tduration\tstaging", *rows])


# For each data set, what writes its files, and the subject of each night in order of name.
MINIATURES = {
    "npz": (npz, ["00", "00", "05", "ST05"]),
    "folder": (bids, ["001", "001", "002", "003"]),
    "sleep-edf-20": (cassette, ["00", "00", "01", "19"]),
    "sleep-edf-78": (cassette, ["00", "00", "01", "19", "26"]),
    "sleep-edf-telemetry": (telemetry, ["ST01", "ST01", "ST13", "ST22"]),
    "isruc-1": (isruc, ["1", "26", "40", "8"]),
    "isruc-2": (isruc, ["1", "1", "2", "3"]),
    "isruc-3": (isruc, ["1", "10", "2"]),
    "shhs-1": (shhs, ["200070", "200071", "200072"]),
    "shhs-2": (shhs, ["200070", "200071", "200072"]),
    "ucddb": (ucddb, ["002", "003", "005"]),
    "slpdb": (slpdb, ["01", "01", "02", "67"]),
    "hmc": (hmc, ["001", "002", "154"]),
}
