// Small scenarios that show how the adapter timestamps rows, ends runs and reports misuse.

#include "statmc_simgrid.hpp"

namespace sg4 = simgrid::s4u;
using statmc_simgrid::add_actor;
using statmc_simgrid::event;
using statmc_simgrid::profile;

statmc_simgrid::Observed x("x");

static void build(const std::string& scenario) {
  sg4::Host* first = sg4::Host::by_name("node-0");
  sg4::Host* second = sg4::Host::by_name("node-1");
  sg4::Mailbox* mailbox = sg4::Mailbox::by_name("mailbox");
  x = 7;
  if (scenario == "messages") {
    add_actor("sender", first, [=] {
      static int payload;
      mailbox->put(&payload, 1000);
      mailbox->put_async(&payload, 1000)->wait();
      mailbox->put_init(&payload, 1000)->detach();
      sg4::Comm::sendto(first, second, 1000);
    });
    add_actor("receiver", second, [=] {
      for (int count = 0; count < 3; ++count) mailbox->get<int>();
    });
    return;
  }
  if (scenario == "failures") second->set_state_profile(profile("1.5 0\n2.5 1"));
  if (scenario == "left-off") second->set_state_profile(profile("2 0\n100 1"));
  add_actor("worker", first, [=] {
    sg4::this_actor::sleep_for(1);
    ++x;
    if (scenario == "link") sg4::Link::by_name("internet_link_5_UP")->turn_off();
    if (scenario == "close") statmc_simgrid::close();
    if (scenario == "deadlock") mailbox->get<int>();
    while (scenario == "quiet") sg4::this_actor::sleep_for(1);
    sg4::this_actor::sleep_for(2);
    event("twice", [] { x += 2, x = x * 2; });
  });
}

int main(int argc, char** argv) {
  sg4::Engine engine(&argc, argv);
  const std::string platform = argv[1], scenario = argv[2];
  statmc_simgrid::on_comm_completion([](const sg4::Comm&) { ++x; });
  statmc_simgrid::on_host_onoff([](const sg4::Host&) { event("host"); });
  statmc_simgrid::on_link_onoff([](const sg4::Link&) { event("link"); });
  if (scenario == "early-platform") engine.load_platform(platform);
  const auto load = [&] {
    engine.load_platform(platform);
    build(scenario);
  };
  return statmc_simgrid::serve(engine, load, scenario == "limit" ? 1 : -1);
}
