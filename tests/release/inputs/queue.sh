#!/bin/sh
# A queue with whole-number times and its own generator, so every machine makes the same runs.
# Usage: queue.sh plain|persistent [ARRIVAL_PERCENT]. A run is closed after 12 events.
arrival=${2:-40}

draw() {
    state=$((state * 48271 % 2147483647))
}

start() {
    state=$1 time=0 queue=0 action=- rows=0
}

# Prints up to $1 rows.
turn() {
    left=$1
    while [ $((left -= 1)) -ge 0 ]; do
        [ $rows -gt 12 ] && echo end && return
        if [ $((rows += 1)) -gt 1 ]; then
            draw; time=$((time + 1 + state % 3))
            draw
            if [ $queue = 0 ] || [ $((state % 100)) -lt "$arrival" ]
            then queue=$((queue + 1)) action=arrive
            else queue=$((queue - 1)) action=leave
            fi
        fi
        echo $time $queue $action
    done
}

if [ "$1" = plain ]; then
    echo time queue action
    start "$STATMC_SEED"
    turn 99
    exit 0
fi
echo statmc 1 reseed get
echo time queue action
while read -r command first second; do
    case $command in
        run) start "$first"; turn "$second" ;;
        continue) turn "$first" ;;
        reseed) state=$first ;;
        get) echo value $((queue * queue)) ;;
        *) exit 0 ;;
    esac
done
