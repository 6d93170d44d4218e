import pytest

from sleepjax.config.loading import flat_fields, load_config
from sleepjax.errors import InputError


@pytest.mark.parametrize(
    ("field", "text", "value"),
    [
        ("train.batch_size", "32", 32),
        ("train.learning_rate", "3e-3", 0.003),
        ("train.clip_norm", "1", 1.0),
        ("model.se", "false", False),
        ("train.class_weights", "(1,2,1,1,1)", (1.0, 2.0, 1.0, 1.0, 1.0)),
        ("train.profile_steps", "3,5", (3, 5)),
        ("split.test_subjects", "00,05,10", ("00", "05", "10")),
        ("split.test_subjects", "(10, 15)", ("10", "15")),
        ("data.channels", "EEG Fpz-Cz", ("EEG Fpz-Cz",)),
        ("data.channels", "('C3, left', 'EOG')", ("C3, left", "EOG")),
        ("data.channels", "EEG (C4-A1)", ("EEG (C4-A1)",)),
        ("data.channels", "()", ()),
        ("train.init_from", "123", "123"),
    ],
)
def test_flags_take_the_type_of_their_field(field, text, value):
    assert flat_fields(load_config("resnet_se_lstm", {field: text}))[field] == value


@pytest.mark.parametrize(
    ("field", "text", "message"),
    [
        ("train.batchsize", "3", "Did you mean 'train.batch_size'"),
        ("train", "3", "unknown config field 'train'"),
        ("train.batch_size", "many", "train.batch_size is 'many', but must be a whole number"),
        ("train.batch_size", "0", "train.batch_size is 0, but must be above 0"),
        ("train.passes", "-1", "must not be negative"),
        ("train.learning_rate", "1e999", "must be a number"),
        ("train.schedule", "cosin", "Did you mean 'cosine'"),
        ("split.folds", "1", "split.folds is 1"),
        ("train.class_weights", "1,2", "five weights"),
        ("train.freeze_encoder", "True", "train.init_from"),
        ("augment.contrast", "0.5", "spectrogram_s"),
    ],
)
def test_a_bad_flag_is_named(field, text, message):
    with pytest.raises(InputError, match=message):
        load_config("resnet_se_lstm", {field: text})


def test_a_users_own_file_works_and_its_mistakes_are_one_error(tmp_path):
    path = tmp_path / "mine.py"
    head = "from sleepjax.config import base_config\ndef get_config(dataset='npz'):\n"
    path.write_text(f"{head}    return base_config(dataset, 'resnet_se_lstm')\n")
    assert load_config(str(path)).data.name == "npz"
    assert load_config(f"{path}:hmc").data.name == "hmc"
    path.write_text(f"{head}    base_config(dataset, 'resnet_se_lstm').train.pases = 3\n")
    with pytest.raises(InputError, match="pases"):
        load_config(str(path))
    with pytest.raises(InputError, match="Did you mean 'resnet_se_lstm'"):
        load_config("resnet_lstm:npz")


def test_flags_reach_field_references_and_a_users_own_section(tmp_path):
    path = tmp_path / "linked.py"
    path.write_text(
        "from sleepjax.config import base_config\n"
        "def get_config(dataset='synthetic'):\n"
        "    config = base_config(dataset, 'resnet_se_lstm')\n"
        "    config.mine = {'size': 4}\n"
        "    config.train.decay_passes = config.train.get_ref('passes') // 5\n"
        "    config.train.batch_size = config.mine.get_ref('size') * 2\n"
        "    return config\n"
    )
    config = load_config(str(path), {"train.passes": "50", "mine.size": "3"})
    assert (config.train.decay_passes, config.train.batch_size) == (10, 6)
    assert config.own == {"mine": {"size": 3}}
    with pytest.raises(InputError, match="Did you mean 'mine.size'"):
        load_config(str(path), {"mine.sise": "3"})
