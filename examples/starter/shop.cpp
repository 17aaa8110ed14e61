// A shop with one till: an M/M/1 queue. Replace `Shop` with your own model.
#include "statmc.h"

#include <algorithm>
#include <cstdint>
#include <limits>
#include <random>

namespace {

const double MEAN_GAP = 4, MEAN_SERVICE = 2; // In minutes.
const double NEVER = std::numeric_limits<double>::infinity();

class Shop {
public:
    double time = 0, service = 0;
    int customers = 0, served = 0;

    explicit Shop(std::uint64_t seed) : random(seed), arrival(delay(MEAN_GAP)) {}

    void reseed(std::uint64_t seed) { random.seed(seed); }

    // Simulates the next event, and returns its name.
    const char *step() {
        if (customers > 0 && departure == NEVER) {
            service = delay(MEAN_SERVICE);
            departure = time + service;
            return "start";
        }
        time = std::min(arrival, departure);
        if (time == arrival) {
            customers++;
            arrival = time + delay(MEAN_GAP);
            return "arrive";
        }
        customers--;
        served++;
        departure = NEVER;
        return "leave";
    }

private:
    std::mt19937_64 random;
    double arrival, departure = NEVER;

    double delay(double mean) { return std::exponential_distribution<>(1 / mean)(random); }
};

// Reports the initial state, and the state after each event. A report gives 0 once statmc has seen
// enough of the run.
void simulate(statmc *run) {
    Shop shop(statmc_seed(run));
    // With this hook and STATMC_RESEED, --rare can give each copy of a run its own future.
    statmc_on_reseed(run, [&](std::uint64_t seed) { shop.reseed(seed); });
    const char *action = nullptr;
    while (statmc_event(run, action, shop.time, shop.customers, shop.served, shop.service))
        action = shop.step();
}

} // namespace

int main() { return statmc_serve("customers served service", STATMC_ACTIONS | STATMC_RESEED, simulate); }
