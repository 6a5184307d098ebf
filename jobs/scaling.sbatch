#!/bin/bash
# One row of a scaling table, on nodes that no other job disturbs.
#   jobs/submit strong [SBATCH OPTIONS] CASE DIR RANKS,RANKS,... [LLB OPTIONS]
#   jobs/submit weak [SBATCH OPTIONS] CASE DIR RANKS:CELLS,RANKS:CELLS,... [LLB OPTIONS]
#SBATCH --job-name=llb-scaling
#SBATCH --time=1:00:00
#SBATCH --exclusive
#SBATCH --output=%x-%j.out

# shellcheck source=jobs/common.sh
source "${LLB_JOBS:?submit this with jobs/submit}/common.sh"
launch "${launcher[@]}" "${llb[@]}" run "$1" -o "$2" --set output.fields_every=0 \
    --set output.diagnostics_every=1 "${@:3}"
