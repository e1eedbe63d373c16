#!/usr/bin/env bash
# Runs a campaign as a Slurm job array, waits, and merges the shards. Run it again to carry on.
#
#   slurm.sh 64 ../results mishap sweep --seed 1 -- ./program input
#   SBATCH_PARTITION=short SBATCH_TIMELIMIT=30 CPUS=8 slurm.sh 16 ../results ./store_model --seed 1
#
# The nodes need this directory, the results and mishap at the same paths. A task that Slurm
# requeues resumes its shard. REPORT holds options for `mishap report`, whose exit status this has.
set -euo pipefail

if (($# < 3)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: ${0##*/} SHARDS FOLDER (mishap sweep|mishap check|MODEL-PROGRAM) [WORD]..." >&2
    exit 2
fi
shards=$1 folder=$(realpath -m -- "$2") start=("$3") cpus=${CPUS:-1}
shift 3
[[ ${1:-} != sweep && ${1:-} != check ]] || { start+=("$1") && shift; }
mkdir -p "$folder" || exit 2

# Findings are no failure of the task.
sbatch --wait --requeue --job-name mishap --array "1-$shards" --cpus-per-task "$cpus" \
    --output /dev/null <<END >&2 || {
#!/usr/bin/env bash
shard=\$SLURM_ARRAY_TASK_ID folder=${folder@Q}
${start[*]@Q} --shard "\$shard/$shards" --out "\$folder/\$shard" --resume --jobs ${cpus@Q} ${*@Q} \\
    >"\$folder/\$shard.log" 2>&1 || ((\$? == 1))
END
    echo "${0##*/}: a shard did not finish; see $folder/*.log, mend the cause and run this again" >&2
    exit 2
}
read -ra report <<<"${REPORT:-}"
exec mishap report "${report[@]}" "$folder"
