/* An M/M/1 queue with arrivals at rate 1 and service at rate 2. With the argument `printf` it
 * speaks the persistent protocol by hand, and otherwise through the SDK. */
#include "statmc.h"

typedef struct {
    double time;
    int queue, served;
    uint64_t random;
} Queue;

/* Knuth's linear congruential generator. Both variants use it, so that they do the same work for each event. */
static double uniform(Queue *q) {
    q->random = q->random * 6364136223846793005u + 1442695040888963407u;
    return ((double)(q->random >> 12) + 0.5) / 4503599627370496.0;
}

static void step(Queue *q) {
    double rate = q->queue ? 3 : 1;
    q->time -= log(uniform(q)) / rate;
    int leaves = uniform(q) * rate > 1;
    q->queue += 1 - 2 * leaves;
    q->served += leaves;
}

static void simulate(statmc *run, void *data) {
    Queue q = {0, 0, 0, statmc_seed(run)};
    (void)data;
    while (statmc_row(run, q.time, q.queue, q.served)) step(&q);
}

static int serve_with_printf(void) {
    Queue q = {0, 0, 0, 0};
    char line[80];
    unsigned long seed, rows;
    puts("statmc 1\ntime queue served");
    while (!fflush(stdout) && fgets(line, sizeof line, stdin)) {
        if (sscanf(line, "run %lu %lu", &seed, &rows) == 2) q = (Queue){0, 0, 0, seed};
        else if (sscanf(line, "continue %lu", &rows) != 1) break;
        for (; rows; rows--, step(&q)) printf("%.17g %d %d\n", q.time, q.queue, q.served);
    }
    return 0;
}

int main(int argc, char **argv) {
    if (argc > 1 && !strcmp(argv[1], "printf")) return serve_with_printf();
    return statmc_serve("queue served", 0, simulate, NULL);
}
