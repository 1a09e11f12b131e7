"""Lets `python -m aiida_robustwannier` stand for the `aiida-robustwannier` script."""

from .cli import main

main(prog_name="aiida-robustwannier")
