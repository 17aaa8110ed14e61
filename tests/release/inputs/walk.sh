#!/bin/sh
# Three steps of a walk, of a size that the seed gives.
echo time x
for time in 0 1 2 3; do echo $time $((time * (STATMC_SEED % 5 + $1))); done
echo end
