/* An M/M/1 queue that speaks the bare protocol with printf. Its options are NAME=VALUE:
 *
 *   load=0.5    the arrival rate; the service rate is 1
 *   events=N    cut a run after N events; by default it never ends
 *   plain=1     print one trace, from STATMC_SEED
 *   crash=N     abort at the N-th event of a run
 *   noise=N     print a log line before the N-th event
 *   leak=1      keep the queue from one run to the next
 *   reseed=1    offer `reseed`; with 2, ignore it
 *   save=1      offer `save` too; with 2, do not restore the time
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static double load = 0.5, now;
static long events = -1, crash = -1, noise = -1, plain, leak, reseed, save, queue, printed;
static uint64_t state;

/* SplitMix64, scaled into (0, 1). */
static double uniform(void) {
    uint64_t z = state += 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return (((z ^ z >> 31) >> 12) + 0.5) / 4503599627370496.0;
}

static void start(uint64_t seed) {
    state = seed;
    now = printed = 0;
    if (!leak) queue = 0;
}

/* Returns 0 after the run's last line. */
static int print_line(void) {
    const char *action = "-";
    if (events >= 0 && printed > events) return printf("end %.17g\n", now), 0;
    if (printed == crash) fputs("out of widgets\n", stderr), abort();
    if (printed == noise) puts("warming the cache");
    if (printed++ > 0) {
        double rate = load + (queue > 0);
        now -= log(uniform()) / rate;
        int arrives = uniform() * rate < load;
        queue += arrives ? 1 : -1;
        action = arrives ? "arrive" : "leave";
    }
    return printf("%.17g %ld %s\n", now, queue, action), 1;
}

/* Returns 0 unless the command is one of splitting. */
static int split(const char *command) {
    static struct { double now; long queue, printed; uint64_t state; } saved[4096];
    unsigned long long number;
    if (sscanf(command, "reseed %llu", &number)) state = reseed == 2 ? state : number;
    else if (sscanf(command, "save %llu", &number)) {
        saved[number].now = now, saved[number].queue = queue;
        saved[number].printed = printed, saved[number].state = state;
    } else if (sscanf(command, "restore %llu", &number)) {
        now = save == 2 ? now : saved[number].now, queue = saved[number].queue;
        printed = saved[number].printed, state = saved[number].state;
    } else return command[0] == 'd';
    return 1;
}

int main(int argc, char **argv) {
    while (--argc > 0) {
        const char *option = argv[argc];
        if (!sscanf(option, "load=%lf", &load) && !sscanf(option, "events=%ld", &events) &&
            !sscanf(option, "plain=%ld", &plain) && !sscanf(option, "crash=%ld", &crash) &&
            !sscanf(option, "noise=%ld", &noise) && !sscanf(option, "leak=%ld", &leak) &&
            !sscanf(option, "reseed=%ld", &reseed) && !sscanf(option, "save=%ld", &save))
            return fprintf(stderr, "unknown option %s\n", option), 2;
    }
    if (!plain) printf("statmc 1%s%s\n", reseed || save ? " reseed" : "", save ? " save" : "");
    puts("time queue action");
    if (plain) {
        start(strtoull(getenv("STATMC_SEED"), NULL, 10));
        while (print_line()) {}
        return 0;
    }
    char command[100];
    while (fflush(stdout), fgets(command, sizeof command, stdin)) {
        char *rest = strchr(command, ' ');
        if (!rest) break;
        if ((reseed || save) && split(command)) continue;
        if (command[0] == 'r') start(strtoull(rest, &rest, 10));
        for (long rows = atol(rest); rows > 0 && print_line(); rows--) {}
    }
    return 0;
}
