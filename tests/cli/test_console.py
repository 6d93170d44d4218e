import warnings

from sleepjax.cli.console import messages_on_stderr
from sleepjax.errors import warn


def test_a_command_shows_each_warning_once(capsys):
    with messages_on_stderr():
        for message in "aba":
            warnings.filterwarnings("ignore", "something else")
            warn(message)
    assert capsys.readouterr().err == "warning: a\nwarning: b\n"
