/* Very short runs on the C SDK, of which a few are much longer. Row n has the time n, or n / 64 in
 * a long run, and a uniform draw. Each argument is one of these words:
 *
 *   ends        close a run at time 2; by default it never ends
 *   unseeded    draw from a generator that carries on from run to run
 *   get         offer `get`, where every observation is twice the last draw
 *   fail, crash, exit, hang    do that in a long run, before its second row
 *   wait, choose               end a turn in that way in a long run, before its second row
 */
#include "statmc.h"

static char **words;

static int has(const char *word) {
    for (char **given = words; *given; given++)
        if (!strcmp(*given, word)) return 1;
    return 0;
}

static double draw(statmc *run) { return has("unseeded") ? drand48() : statmc_uniform(run); }

static int get(void *x, const char *name, long number, double *value) {
    return *value = 2 * *(double *)x, 1;
}

static void simulate(statmc *run, void *data) {
    int is_long = draw(run) < 1.0 / 1500;
    double x = draw(run);
    statmc_on_get(run, get, &x);
    for (double time = 0; statmc_row(run, time, x, is_long); time += is_long ? 1.0 / 64 : 1) {
        if (time == 2 && has("ends")) break;
        if (is_long && time == 0) {
            if (has("fail")) statmc_fail(run, "out of widgets");
            if (has("crash")) abort();
            if (has("exit")) exit(0);
            if (has("hang")) pause();
            for (int step = 0; step < 64 && has("wait"); step++) statmc_quiet(run, 0);
            if (has("choose")) time += statmc_choose(run, 2) / 128.0;
        }
        x = draw(run);
    }
    statmc_close(run);
}

int main(int argc, char **argv) {
    words = argv + 1;
    return statmc_serve("x is_long", STATMC_CHOOSE | (has("get") ? STATMC_GET : 0), simulate, NULL);
}
