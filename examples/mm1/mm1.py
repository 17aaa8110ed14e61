#!/usr/bin/env python3
"""An M/M/1 queue that prints its trace until it is stopped. Usage: mm1.py [SEED]"""

import os
import random
import sys
from collections import deque

ARRIVAL_RATE, SERVICE_RATE = 1.0, 2.0

random.seed(int(sys.argv[1] if len(sys.argv) > 1 else os.environ.get("STATMC_SEED", 1)))
arrivals: deque[float] = deque()  # Arrival times of those present; the first is in service.
now = wait = 0.0
print("time queue wait action\n0 0 0 -")
while True:
    rate = ARRIVAL_RATE + (SERVICE_RATE if arrivals else 0.0)
    now += random.expovariate(rate)
    if random.random() < ARRIVAL_RATE / rate:
        arrivals.append(now)
        print(now, len(arrivals), wait, "arrive")
        service_starts = len(arrivals) == 1
    else:
        arrivals.popleft()
        print(now, len(arrivals), wait, "leave")
        service_starts = len(arrivals) > 0
    if service_starts:
        wait = now - arrivals[0]
        print(now, len(arrivals), wait, "seen")
