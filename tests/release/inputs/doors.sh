#!/bin/sh
# Two choices in a row, each of three doors. The right door usually wins a point.
echo statmc 1 choose
echo time door points
while read -r command first rows; do
    case $command in
        run) state=$first door=0 points=0 printed=no ;;
        pick)
            state=$((state * 48271 % 2147483647))
            points=$((points + (state % 10 < (first == door ? 9 : 2))))
            door=$((door + 1)) printed=no ;;
        continue) rows=$first ;;
        *) exit 0 ;;
    esac
    if [ $printed = no ]; then
        echo $door $door $points
        printed=yes
        [ "$rows" = 1 ] && continue
    fi
    if [ $door = 2 ]; then echo end; else echo choose 3; fi
done
