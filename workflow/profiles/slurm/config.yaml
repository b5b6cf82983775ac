executor: slurm
jobs: 200
scheduler: greedy
retries: 2
rerun-incomplete: true
latency-wait: 60
slurm-status-command: squeue
