"""`python -m tuner` is the `tuner` command."""

from tuner.cli import main

if __name__ == "__main__":
    main(prog_name="tuner")
