/* An M/M/1 queue that never closes. With any argument, it prints one trace and closes at time 200. */
#include "statmc.h"

static void simulate(statmc *run, void *closes) {
    double now = 0, busy_since = 0, queue = 0;
    const char *action = "start";
    while (statmc_event(run, action, now, queue, queue > 0, now - busy_since)) {
        double rate = queue > 0 ? 3 : 1;
        now += statmc_exponential(run, rate);
        if (closes && now > 200) break;
        if (queue == 0) busy_since = now;
        int arrives = statmc_uniform(run) < 1 / rate;
        queue += arrives ? 1 : -1;
        action = arrives ? "arrive" : "seen";
    }
    statmc_close(run);
}

int main(int count, char **words) {
    if (count > 1) unsetenv("STATMC_PROTOCOL");
    return statmc_serve("queue busy wait", STATMC_ACTIONS, simulate, count > 1 ? words[1] : NULL);
}
