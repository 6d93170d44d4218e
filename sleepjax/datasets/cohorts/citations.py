"""Whom to cite for each public cohort, by the first word of its name."""

_PHYSIONET = (
    " Goldberger AL et al. (2000). PhysioBank, PhysioToolkit, and PhysioNet. Circulation 101(23): "
    "e215-e220."
)
CITATIONS = {
    "sleep": "Kemp B, Zwinderman AH, Tuk B, Kamphuisen HAC, Oberyé JJL (2000). Analysis of a "
    "sleep-dependent neuronal feedback loop: the slow-wave microcontinuity of the EEG. IEEE "
    f"Transactions on Biomedical Engineering 47(9): 1185-1194.{_PHYSIONET}",
    "isruc": "Khalighi S, Sousa T, Santos JM, Nunes U (2016). ISRUC-Sleep: a comprehensive public "
    "dataset for sleep researchers. Computer Methods and Programs in Biomedicine 124: 180-192.",
    "shhs": "Quan SF et al. (1997). The Sleep Heart Health Study: design, rationale, and methods. "
    "Sleep 20(12): 1077-1085. Zhang GQ et al. (2018). The National Sleep Research Resource: "
    "towards a sleep data commons. JAMIA 25(10): 1351-1358.",
    "ucddb": "St. Vincent's University Hospital / University College Dublin Sleep Apnea Database, "
    f"version 1.0.0. PhysioNet.{_PHYSIONET}",
    "slpdb": "Ichimaru Y, Moody GB (1999). Development of the polysomnographic database on CD-ROM. "
    f"Psychiatry and Clinical Neurosciences 53(2): 175-177.{_PHYSIONET}",
    "hmc": "Alvarez-Estevez D, Rijsman RM (2021). Inter-database validation of a deep learning "
    f"approach for automatic sleep scoring. PLoS ONE 16(8): e0256111.{_PHYSIONET}",
}
