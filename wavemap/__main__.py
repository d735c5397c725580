"""Run the command line as `python -m wavemap`."""

from ._cli import main

main()
