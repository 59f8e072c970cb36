"""`python -m streamer` is the `gaitstream` command."""

from streamer.cli.app import main

if __name__ == "__main__":
    main()
