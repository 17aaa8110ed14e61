/* For ten days, the scheduler may order a part. Storage costs a little, and a shortage a lot. */
#include "statmc.h"

static void simulate(statmc *run, void *unused) {
    double stock = 0, cost = 0;
    for (int day = 0; statmc_row(run, day, stock, cost) && day < 10; day++) {
        stock += statmc_choose(run, 2);
        if (statmc_uniform(run) < 0.5) stock > 0 ? stock-- : (cost += 5);
        cost += stock;
    }
    statmc_close(run);
}

int main(void) { return statmc_serve("stock cost", STATMC_CHOOSE, simulate, NULL); }
