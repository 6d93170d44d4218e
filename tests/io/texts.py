"""One short night in every text format."""

import json
from datetime import datetime, timedelta

from tests import files

STAGES = [0, 0, 1, 2, 2, 3, 3, 4, 0]
NAMES = ["W", "W", "N1", "N2", "N2", "N3", "N3", "R", "W"]
RK = [0, 0, 1, 2, 2, 3, 4, 5, 0]
BEGIN = datetime(2020, 3, 4, 23, 58)


def rows(pattern):
    """One line per epoch: `i` counts from 0, `s` and `e` are seconds, `t` and `u` clock times."""
    return [
        pattern.format(
            i=i,
            n=i + 1,
            s=30 * i,
            e=30 * i + 30,
            m=i / 2,
            t=BEGIN + timedelta(seconds=30 * i),
            u=BEGIN + timedelta(seconds=30 * i + 30),
            name=name,
            code=STAGES[i],
            rem="REM" if RK[i] == 5 else f"S{RK[i]}",
            nox={"W": "Éveil", "R": "REM"}.get(name, name),
        )
        for i, name in enumerate(NAMES)
    ]


POLYMAN = rows("{t:%d.%m.%y, %H.%M.%S}, {s}, 30, Sleep stage {name}, ")
POLYMAN.insert(1, "04.03.20, 23.58.10, 10.5, 0, Lights off@@EEG F4-A1, EEG F4-A1")
NOX = "{t:%d/%m/%Y %H:%M:%S},{u:%d/%m/%Y %H:%M:%S},{nox},30,"
TEXTS = {
    "names": NAMES,
    "legend": ["# 1 value per 30 seconds", "# 0: Wake, 1: N1, 2: N2, 3: N3, 4: REM", *STAGES],
    "r&k": ["W", "W", 1, 2, 2, 3, 4, "R", "W"],
    "one line": [", ".join(NAMES)],
    "changes": ["+0.0\tSleep stage W", "+60.0\tSleep stage 1", "+90.0\tSleep stage 2",
                "+100.0\tArousal", "+150.0\tSleep stage 3", "+180.0\tSleep stage 4",
                "+210.0\tSleep stage R", "+240.0\tSleep stage W"],
    "polyman": ["Date, Time, Recording onset, Duration, Annotation, Linked channel", *POLYMAN],
    "polyman, no header": POLYMAN,
    "remlogic": ["RemLogic Event Export", "Patient:\tX", "Recording Date:\t04/03/2020", "",
                 "Events Included:", "SLEEP-S0", "SLEEP-REM", "",
                 "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration [s]\tLocation",
                 "S2\tLeft\t23:57:48\tMCAP-A1\t7\tEEG-F4-C4",
                 *rows("{rem}\tLeft\t{t:%H:%M:%S}\tSLEEP-{rem}\t30\tROC-LOC")],
    "remlogic, french": ["Stade de sommeil\tHeure [hh:mm:ss]\tEvénement\tDurée[s]",
                         *rows("{name}\t{t:%H.%M.%S}\tSLEEP-{rem}\t30")],
    "dreem": ["Scorer Name:\tDreem", "Scorer Time:\t03/05/20 - 08:00:00", "",
              "Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]",
              *rows("SLEEP-{rem}\t{t:%I:%M:%S %p}\tSLEEP-{rem}\t30")],
    "nox": ["Heure de début,Heure de fin,Événement,Durée,", "[],[],[],[s],", *rows(NOX),
            "04/03/2020 23:59:41,04/03/2020 23:59:59,Micro-éveil,18,",
            "04/03/2020 23:59:12,05/03/2020 00:01:02,Artefact,110,"],
    "nox, other titles": ["Alku,Loppu,Tapahtuma,Kesto,", "[],[],[],[s],", *rows(NOX)],
    "month first": ["Start,Stage", *rows("{t:%m/%d/%Y %H:%M:%S},{name}")],
    "yasa": [",onset,label,duration", *rows("{i},{s}.0,{name},30.0")],
    "pandas series": [",0", *rows("{i},{name}")],
    "annot": ["# W | wake", "class\tinstance\tchannel\tstart\tstop\tmeta",
              *rows("{name}\t.\t.\t{s}\t{e}\t.")],
    "annot, no header": rows("{name}\t.\t{s}\t{e}"),
    "annot, clock": rows("{name} {t:%H:%M:%S} {u:%H:%M:%S}"),
    "annot, lengths": ["class\tstart\tstop", *rows("{name}\t{s}\t+30")],
    "annot, epochs": rows("{name}\te:{n}\te:{n}"),
    "bids": ["onset\tduration\ttrial_type", "n/a\tn/a\tn/a", *rows("{s}\t0\t{name}")],
    "minutes": ["Time (min),Stage", *rows("{m},{name}")],
    "serial dates": ["Start,Stage", *(f"{43894.9986111 + i / 2880},{NAMES[i]}" for i in range(9))],
    "month names": ["Start,Stage", *rows("{t:%d %b %Y %H:%M:%S},{name}")],
    "no seconds": ["Start,Stage", *rows("{t:%d/%m/%Y %H:%M},{name}")],
    "own title": ["Aika,Vaihe", *rows("{s},{name}")],
    "ruled": ["=====", "Night 1", "=====", *NAMES],
    "mne": ["onset,duration,description", *(f"1970-01-01 00:0{i // 2}:{i % 2 * 3}0.000,30.0,{name}"
                                            for i, name in enumerate(NAMES))],
    "domino": ["Signal ID: profil", "Start Time: 04.03.2020 23:58:00", "Events list: N1,REM,Wake",
               "Rate: 30 s", "", *rows("{t:%H:%M:%S},000; {name}")],
    "reversed": ["onset,duration,stage", *rows("{s},30,{name}")[::-1]],
    "numbered": ["Epoch,Stage,Position", *rows("{n},{name},R"), "Total,9,"],
    "rdann": ["Elapsed time  Sample #  Type  Sub Chan  Num\tAux",
              *(f'  {i // 2}:{i % 2 * 30:02}.00{4 * (i == 0)} {7500 * i or 1} " 0 0 0\t{word} LA'
                for i, word in enumerate("WW12234RW"))],
    "profusion": ['<?xml version="1.0" encoding="utf-8"?>', files.profusion_xml(RK)],
    "nsrr": [files.nsrr_xml([("", "Recording Start Time", 0, 270), ("Arousals|", "A|1", 30, 30),
                             ("Stages|Stages", "Wake|0", 0, 60),
                             *(("Stages|Stages", f"x|{RK[i]}", 30 * i, 30) for i in range(2, 9))])],
    "json": [json.dumps(NAMES)],
}  # fmt: skip
