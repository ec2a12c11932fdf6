"""The `chaosieve` command. Start at `main.py`.

Each command is the module of its name, with `execute(options)`, which gives the exit code: `run`,
`check`, `regress`, `sample`, `init` and `predict`. `arguments.py` declares their flags. The other
modules serve `run`:

    attempt.py      one start of Snakemake, and why it failed
    console.py      a calm line for each job in place of Snakemake's output
    forecast.py     how long a run will take, and what would shorten it
    outdated.py     which jobs have yet to run
    preloaded.py    the imports that all jobs share
    warm_start.py   jobs as forks of one process that has done their imports
"""
