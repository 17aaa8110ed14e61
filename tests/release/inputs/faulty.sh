#!/bin/sh
# Rolls a die. Run 3 goes wrong in the way that $1 names, and $2 is the run's index.
[ "$1$2" = stall3 ] && [ -e stall ] && sleep 60
echo time x
case $1$2 in
    fail3) exit 3 ;;
    cut3) echo 0 0; echo end 0 ;;
    missing3) echo 0 NA; echo end ;;
    *) echo 0 0; echo 1 $((STATMC_SEED % 6)); echo end ;;
esac
