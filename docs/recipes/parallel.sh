#!/usr/bin/env bash
# Runs a campaign as shards under GNU parallel, and merges them. Run it again to carry on.
#
#   parallel.sh 8 ../results mishap sweep --seed 1 -- ./program input
#   PARALLEL='--sshloginfile hosts --jobs 1' parallel.sh 64 ../results ./store_model --seed 1
#
# Other machines need this directory, the results and mishap at the same paths, as on NFS.
# REPORT holds options for `mishap report`, whose exit status this has.
set -euo pipefail

if (($# < 3)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: ${0##*/} SHARDS FOLDER (mishap sweep|mishap check|MODEL-PROGRAM) [WORD]..." >&2
    exit 2
fi
shards=$1 folder=$(realpath -m -- "$2") start=("$3")
shift 3
[[ ${1:-} != sweep && ${1:-} != check ]] || { start+=("$1") && shift; }
mkdir -p "$folder" || exit 2

# The words are quoted here and passed as data, so that parallel expands no {} in them.
for ((shard = 1; shard <= shards; shard++)); do
    printf 'cd %q || exit; ' "$PWD"
    printf '%q ' "${start[@]}" --shard "$shard/$shards" --out "$folder/$shard" --resume "$@"
    printf '>%q 2>&1 || (($? == 1)) || ! tail -v %q >&2\n' "$folder/$shard.log"{,}
done | parallel bash -c || {
    echo "${0##*/}: a shard did not finish; mend the cause and run this again" >&2
    exit 2
}
read -ra report <<<"${REPORT:-}"
exec mishap report "${report[@]}" "$folder"
