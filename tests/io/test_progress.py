import builtins

from sleepjax.io.progress import progress_bar


def test_a_notebook_gets_a_bar_without_cursor_codes(capsys, monkeypatch):
    assert progress_bar().disable
    shell = type("ZMQInteractiveShell", (), {})
    monkeypatch.setattr(builtins, "get_ipython", shell, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar() as bar:
        bar.advance(bar.add_task("Training", total=7), 3)
    shown = capsys.readouterr().err
    assert "\rTraining" in shown and "3/7" in shown and "\x1b[?" not in shown
