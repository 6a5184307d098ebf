#!/bin/bash
# The table of the runs of scaling.sbatch. It starts however they ended, so that missing ones are named.
#SBATCH --job-name=llb-scaling-table
#SBATCH --output=%x-%j.out

# shellcheck source=jobs/common.sh
source "${LLB_JOBS:?submit this with jobs/submit}/common.sh"
set -o pipefail
mkdir -p "$1" && python3 "$LLB_JOBS/scaling_table.py" "${@:2}" | tee "$1/scaling.txt"
