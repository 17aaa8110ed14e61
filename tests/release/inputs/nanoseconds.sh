#!/bin/sh
# A reply that comes 100 nanoseconds after its request, in nanoseconds since 1970.
echo time done
echo 1700000000000000000 0
echo 1700000000000000100 1
echo end
