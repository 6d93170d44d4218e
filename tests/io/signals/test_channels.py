import pytest

from sleepjax.io.signals.channels import find_channel, rank_eeg


@pytest.mark.parametrize(
    "label", ["C3-A2", "C3A2", "EEG C3-M2", "c3:m2", "EEG (C3-A2)", "C3_M2", "PSG_C3 / A2"]
)
def test_spellings_of_a_derivation(label):
    assert find_channel(["C3-M2 (Imp)", "C4-M1", label], "C3-M2") == ((2, 1),)


@pytest.mark.parametrize(
    ("labels", "wanted", "terms"),
    [
        (["M2", "C3"], "C3-A2", ((1, 1), (0, -1))),
        (["C3-Cz", "M2-Cz"], "C3-M2", ((0, 1), (1, -1))),
        (["Cz-Fpz"], "EEG Fpz-Cz", ((0, -1),)),
        (["C3", "M2", "C3-M2"], "c3m2", ((2, 1),)),
        (["C3-M2", "C3-A2"], "c3a2", ((1, 1),)),
        (["LOC-A2"], "EOG E1-M2", ((0, 1),)),
        (["EEG(sec)", "EEG"], "eeg", ((1, 1),)),
        (["EEG", "EEG 2"], "EEG(sec)", ((1, 1),)),
        (["C3-M1", "C3", "M2-Cz"], "C3-M2", ()),
        (["EEG(sec)"], "EEG", ()),
        (["C3", "C3"], "C3#3", ()),
    ],
)
def test_find_channel(labels, wanted, terms):
    assert find_channel(labels, wanted) == terms


@pytest.mark.parametrize(
    ("labels", "ranked"),
    [
        (["EEG Pz-Oz", "EOG horizontal", "EEG Fpz-Cz"], ["EEG Fpz-Cz", "EEG Pz-Oz"]),
        (["LOC-A2", "O1-A2", "F3-A2", "C4-A1", "X1"], ["C4-A1", "F3-A2", "O1-A2"]),
        (["EEG(sec)", "ECG", "EEG"], ["EEG", "EEG(sec)"]),
        (["A1", "O2", "C4", "C4 Impédance"], ["C4-M1", "O2-M1", "C4", "O2"]),
        (["ECG", "EMG", "E1-M2", "O2-Sat", "P1 nasal"], []),
        (["EEG O1-LER", "EEG Pz-LER", "EEG C4-LER"], ["EEG C4-LER", "EEG Pz-LER", "EEG O1-LER"]),
        (["O1:G2", "C5:G2", "C3:G2"], ["C3:G2", "C5:G2", "O1:G2"]),
        (["POL O2", "EEG_F3_car", "POL E"], ["EEG_F3_car", "POL O2"]),
        (["EEG A1-LER", "EEG C4-LER"], ["C4-M1", "EEG C4-LER"]),
    ],
)
def test_rank_eeg(labels, ranked):
    assert rank_eeg(labels) == ranked
