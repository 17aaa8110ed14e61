// Small scenarios that show how the adapter timestamps rows, ends runs and reports misuse.

#include "statmc_ns3.hpp"

#include <ns3/core-module.h>
#include <ns3/network-module.h>

using namespace ns3;

static void tick() { Simulator::Schedule(Seconds(1), tick); }

int main(int, char** argv) {
  const std::string scenario = argv[1];
  if (scenario == "early-variable") CreateObject<UniformRandomVariable>();
  const auto build = [&](statmc_ns3::Trace& trace) {
    const auto x = trace.column(scenario == "bad-column" ? "y" : "x");
    x.set(7);
    Simulator::Schedule(Seconds(1), [x] {
      x.add(1, "first");
      Simulator::Schedule(Seconds(1), [x] { x.add(1); });
    });
    if (scenario == "stop") Simulator::Stop(Seconds(1.5));
    if (scenario == "quiet") tick();
    if (scenario == "bad-path") trace.count<>("x", "/NodeList/0/Nothing");
    if (scenario == "many-values") {
      NodeContainer().Create(2);
      trace.follow<uint32_t>("x", "/NodeList/*/Id");
    }
  };
  if (scenario == "limit") return statmc_ns3::serve("x", build, 2);
  return statmc_ns3::serve("x", build);
}
