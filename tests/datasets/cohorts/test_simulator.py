import numpy as np
import pytest

from sleepjax.config.data import DataSpec
from sleepjax.datasets.cohorts import get_cohort, list_nights
from sleepjax.datasets.cohorts.simulator import simulate_night
from sleepjax.errors import InputError
from sleepjax.stages import N1, N2, N3, REM, W


@pytest.fixture(scope="module")
def night():
    return simulate_night(0, 8, ("C3-A2", "LOC-A2", "ROC-A1"))


def _power(rows, low_hz, high_hz):
    hz = np.fft.rfftfreq(rows.shape[-1], 0.01)
    return (np.abs(np.fft.rfft(rows)) ** 2)[..., (hz >= low_hz) & (hz < high_hz)].sum(axis=-1)


def test_a_night_depends_only_on_its_seed():
    one, again = simulate_night(3, 0.1, ["Cz"]), simulate_night(3, 0.1, ["EOG", "Cz"])
    np.testing.assert_array_equal(one.recording.signal[:, 0], again.recording.signal[:, 1])
    assert one.events == again.events != simulate_night(4, 0.1).events


@pytest.mark.parametrize("hours", [0.05, 0.1, 0.5])
def test_even_short_nights_hold_every_stage(hours):
    for seed in range(8):
        night = simulate_night(seed, hours)
        assert set(night.stages) == {W, N1, N2, N3, REM}
        assert night.recording.signal.shape == (round(hours * 360_000), 1)


def test_deep_sleep_comes_early_and_rem_late(night):
    early, late = (np.bincount(half, minlength=5) for half in np.split(night.stages, 2))
    assert early[N3] > late[N3] and early[REM] < late[REM]
    assert (early + late).argmax() == N2
    assert 0.8 < np.mean(np.diff(night.stages) == 0) < 0.97


def test_the_spectrum_follows_the_stage_but_n1_overlaps_rem(night):
    rows = night.recording.signal[:, 0].reshape(-1, 3000)
    for stage, band in {W: (8, 11), N2: (12, 14), N3: (0.5, 2)}.items():
        assert np.argmax([_power(rows[night.stages == s], *band).mean() for s in range(5)]) == stage
    theta = _power(rows, 4, 8)
    assert 0.1 < np.mean(theta[night.stages == N1] > np.median(theta[night.stages == REM])) < 0.9
    assert 10 < rows.std() < 60


def test_events_are_where_they_are_said_to_be(night):
    def seconds(kind, shift_s=0):
        onsets = [e.onset_s + shift_s for e in night.events if e.kind == kind]
        return np.stack([night.recording.signal[round(t * 100) :][:100].T for t in onsets])

    at, after = (_power(seconds("spindle", shift)[:, 0], 11, 16).mean() for shift in (0, 3))
    assert at > 3 * after
    assert seconds("k_complex")[:, 0, 10:20].mean() < -20
    eyes = seconds("rapid_eye_movement")
    assert np.corrcoef(eyes[:, 1].ravel(), eyes[:, 2].ravel())[0, 1] < -0.5
    spindles = [int(event.onset_s // 30) for event in night.events if event.kind == "spindle"]
    assert set(night.stages[spindles]) == {N2, N3}


def test_the_synthetic_cohort():
    nights = list_nights(DataSpec(channels=("EEG", "EOG"), simulated_hours=0.1))
    epochs, stages = nights[0].read()
    assert len({night.subject for night in nights}) == 12 and get_cohort("synthetic").simulated
    assert (epochs.signal.shape, stages.shape) == ((12, 3000, 2), (12,))
    assert epochs.channels == ("EEG Fpz-Cz", "EOG horizontal")


@pytest.mark.parametrize(
    "fields",
    [{"simulated_hours": 0}, {"simulated_hours": 1e6}, {"simulated_subjects": 0}, {"source": "x"}],
)
def test_impossible_simulations_are_refused(fields):
    with pytest.raises(InputError, match=f"data.{next(iter(fields))}"):
        list_nights(DataSpec(**fields))[0].read()
