/* The simulator that the conformance suite tests, compiled as C and as C++. README.md describes its scenarios. */
#include "statmc.h"

static const char *scenario;
static int global_steps;

typedef struct {
    double time, x;
    int n;
    char *numbers;
} Walk;

static int is(const char *name) { return !strcmp(scenario, name); }

static int get(void *data, const char *name, long number, double *value) {
    int n = ((Walk *)data)->n;
    if (!name) return *value = n + 4, number == 4;
    if (!strcmp(name, "twice")) return *value = 2 * n, 1;
    return *value = 7, !strcmp(name, "a \"b\" é😀");
}

static void start(statmc *run, void *data) {
    Walk *walk = (Walk *)data;
    puts("noise");
    fflush(stdout);
    walk->numbers = getenv("NUMBERS");
    statmc_on_get(run, get, walk);
    statmc_row(run, 0, 0, 0);
}

static int advance(statmc *run, Walk *walk) {
    char label[16];
    if (walk->n == 5) {
        if (is("closed")) return statmc_close(run), 0;
        if (is("cut")) return statmc_cut(run, 100), 0;
        if (is("fail")) return statmc_fail(run, "%s\nmodel", "broken");
#ifndef _WIN32
        if (is("crash")) raise(SIGKILL);
#endif
    }
    if (is("quiet") && walk->n == 2) {
        walk->time = walk->time < 3 || walk->time != (int)walk->time ? 3 : walk->time + 1;
        return statmc_update(run, walk->time, walk->n, walk->x);
    }
    double pick = is("choose") ? (double)statmc_choose(run, 3) : 0;
    walk->n = is("global") ? ++global_steps : walk->n + 1;
    walk->time += statmc_exponential(run, 100);
    walk->x = is("choose") ? pick : is("numbers") ? strtod(walk->numbers, &walk->numbers) : statmc_uniform(run);
    snprintf(label, sizeof label, "a%d", walk->n % 700);
    const char *action = is("labels") ? label : is("bad-action") ? "two words" : walk->n % 2 ? "odd" : "even";
    return statmc_event(run, is("bare") ? NULL : action, walk->time, walk->n, walk->x);
}

static void step(statmc *run, void *data) {
    advance(run, (Walk *)data);
    if (is("closed") && ((Walk *)data)->n == 5) statmc_close(run);
}

static void simulate(statmc *run, void *data) {
    Walk walk = {0, 0, 0, NULL};
    (void)data;
    start(run, &walk);
    while (advance(run, &walk)) {}
}

int main(int argc, char **argv) {
    scenario = argv[argc - 1];
    const char *columns = is("bad-column") ? "n x;y" : is("same-column") ? "n n" : "n x";
    int flags = is("bare") ? 0 : STATMC_ACTIONS | STATMC_GET | STATMC_RESEED | (is("choose") ? STATMC_CHOOSE : 0);
    int saves = is("bare") ? 0 : STATMC_SAVE;
    if (!strcmp(argv[1], "stepped")) return statmc_serve_model(columns, flags | saves, sizeof(Walk), start, step);
    if (!strcmp(argv[1], "fork")) flags |= STATMC_FORK | saves;
#ifdef __cplusplus
    return statmc_serve(columns, flags, [](statmc *run) { simulate(run, NULL); });
#else
    return statmc_serve(columns, flags, simulate, NULL);
#endif
}
