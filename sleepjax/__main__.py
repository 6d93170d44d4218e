"""`python -m sleepjax`."""

from sleepjax.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
