// A BitTorrent swarm on SimGrid. This file ties the actors to SimGrid and to statmc.

#include <iostream>
#include <sstream>

#include "swarm.hpp"

// Without a time limit, SimGrid would stop if every peer happened to be down at once.
constexpr double time_limit = 1e6;

// A host is up for an exponential time, then down for a fixed one, and so on.
static std::string failure_profile(const Options& options) {
  std::ostringstream profile;
  profile.precision(17);
  profile << "STOCHASTIC LOOP\n"
          << "EXP " << 1 / options.uptime << " DET 0\n"
          << "DET " << options.repair << " DET 1\n";
  return profile.str();
}

static void require_roles(const sg4::Engine& engine, const std::string& deployment) {
  for (const std::string role : {"tracker", "seeder", "leecher"})
    if (engine.get_filtered_actors([&](auto actor) { return actor->get_name() == role; }).empty())
      throw std::runtime_error(deployment + " has no " + role);
}

static int serve(sg4::Engine& engine, const Options& options) {
  Swarm swarm(options);
  using Arguments = std::vector<std::string>;
  engine.register_function("tracker", [&](const Arguments&) { swarm.track(); });
  engine.register_function("seeder", [&](const Arguments&) { swarm.run_peer(); });
  engine.register_function("leecher", [&](const Arguments&) { swarm.run_peer(); });
  statmc_simgrid::on_host_onoff([&](const sg4::Host& host) { swarm.host_changed(host); });

  const auto build = [&] {
    engine.load_platform(options.platform);
    engine.load_deployment(options.deployment);
    require_roles(engine, options.deployment);
    for (const sg4::ActorPtr& actor : engine.get_all_actors()) {
      if (actor->get_name() == "tracker") continue;
      swarm.enrol(actor->get_host(), actor->get_name() == "seeder");
      if (options.uptime > 0)
        actor->get_host()->set_state_profile(statmc_simgrid::profile(failure_profile(options)));
    }
  };
  return statmc_simgrid::serve(engine, build, time_limit);
}

int main(int argc, char** argv) {
  sg4::Engine engine(&argc, argv);
  try {
    return serve(engine, Options(argc, argv));
  } catch (const std::invalid_argument& error) {
    std::cerr << "bittorrent: " << error.what() << '\n' << usage;
    return 2;
  }
}
