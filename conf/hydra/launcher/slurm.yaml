# NOT RUN ON A CLUSTER: it has only been composed, and tried with submitit's local executor.
#   semg run -m hydra/launcher=slurm hydra.launcher.partition=NAME size=full seed=0,1,2
# Needs the extra "slurm". Set MLFLOW_TRACKING_URI: SQLite is not safe on a network file system.
defaults:
  - submitit_slurm

submitit_folder: ${hydra.sweep.dir}/submitit/%j
partition: null
nodes: 1
tasks_per_node: 1
cpus_per_task: 8
mem_gb: 16
timeout_min: 240
array_parallelism: 16
max_num_timeout: 3 # a requeued job resumes from its finished cases
