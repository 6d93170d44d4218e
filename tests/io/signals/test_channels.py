import pytest

from sleepjax.io.signals.channels import find_channel, may_be_eeg, rank_eeg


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


@pytest.mark.parametrize(
    "form",
    [
        "{}LER",
        "{}A12",
        "{}_LER",
        "{} linked",
        "{}/G2",
        "Ch1 {}-M1",
        "2 {}-A1",
        "{}_M1_filt",
        "EEG {}",
    ],
)
def test_the_central_site_leads_however_labels_are_formed(form):
    labels = [form.format(site) for site in ("O2", "Pz", "F4", "C4", "T4")]
    assert rank_eeg(labels)[0] == labels[3]


@pytest.mark.parametrize("label", ["EEG C3-A2 [µV]", "C3-M2 (uV)", "Left C3-M2", "\u04213-\u04102"])
def test_words_units_and_cyrillic_letters_hide_no_derivation(label):
    assert find_channel(["C4-M1", label], "C3-M2") == ((1, 1),)


def test_mirrored_sites_come_late():
    assert rank_eeg(["Fp1-Fp2", "C3-C4", "O1-A2"])[0] == "O1-A2"


def test_what_is_named_like_eeg():
    others = "HR,Heart Rate,Audio,ACC_X,Activity,Nasal Pressure,EtCO2,Lead II,V5,Hypnogram,BodyPos"
    assert not any(map(may_be_eeg, others.split(",")))
    assert all(map(may_be_eeg, ["EEG temporal", "EEG posterior", "Ch1", "Forehead"]))
