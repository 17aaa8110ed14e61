// power K: each run has one row, with x = U^K for a uniform U.
#include "statmc.h"
#include <math.h>
#include <stdlib.h>

static void simulate(statmc *run, void *exponent) {
    statmc_row(run, 0, pow(statmc_uniform(run), *(double *)exponent));
}

int main(int count, char **arguments) {
    double exponent = count > 1 ? atof(arguments[1]) : 1;
    return statmc_serve("x", 0, simulate, &exponent);
}
