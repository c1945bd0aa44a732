"""The `unshuffle` command. The first three modules must stay quick to import, for --help.

main.py       The subcommands and the exit status. Start here
arguments.py  The flags
terminal.py   The progress bar, and failures in words
inputs.py     From paths to recordings
run.py        One input to one folder of results
batch.py      Many inputs, or a cluster
demo.py       The synthetic movie, with or without a display
"""
