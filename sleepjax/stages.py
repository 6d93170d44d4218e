"""The five sleep stages and their codes."""

STAGES = ("W", "N1", "N2", "N3", "REM")
W, N1, N2, N3, REM = range(len(STAGES))
UNSCORED = -1
EPOCH_S = 30


def stage_name(code: int) -> str:
    """The name of a stage code; `?` for an unscored epoch."""
    return "?" if code == UNSCORED else STAGES[code]
