# chaosieve run study.yaml -- --profile profiles/slurm
# Needs the `slurm` extra. Each rule asks for its own threads, memory and runtime.
executor: slurm
jobs: 100
latency-wait: 60
slurm-init-seconds-before-status-checks: 10    # most jobs are short
slurm-status-command: squeue    # sacct is gentler on a large cluster, but needs accounting
# Where the cluster has no defaults:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
