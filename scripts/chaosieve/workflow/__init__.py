"""Running a study's stages: as Snakemake jobs, or in one call (`one_call/`).

Start at `plan.py`, which turns the Snakefile's rules into a study's jobs, and then `job.py`, inside
which each rule's script runs.

    vocabulary.py            `result`, `settings` and the other words that the rules are written in
    registration.py          what every such rule gets: its plan, log, resources and fingerprint
    request.py               which study a Snakemake process is to run
    costs.py, digests.py     each job's time and memory; the digests behind its fingerprint
    field_costs.py           the time and memory of a field's jobs
    declared_keys.py         the part of a study's keys, and the files, that a rule reads
    folder.py                the lock on a study's results
    snakemake_internals.py   every use of what Snakemake does not document
"""
