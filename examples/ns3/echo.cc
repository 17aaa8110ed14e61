// An ordinary ns-3 program, which knows nothing of statmc: 100 UDP echoes over a lossy link.

#include <iostream>

#include <ns3/applications-module.h>
#include <ns3/core-module.h>
#include <ns3/flow-monitor-helper.h>
#include <ns3/internet-module.h>
#include <ns3/network-module.h>
#include <ns3/point-to-point-module.h>

using namespace ns3;

constexpr uint16_t port = 7;
constexpr uint32_t requests = 100;
static uint32_t replies = 0;

static void count_reply(Ptr<const Packet>) { ++replies; }

int main(int argc, char** argv) {
  double loss = 0.1;
  std::string flows;
  CommandLine command_line;
  command_line.AddValue("loss", "The probability of losing a packet, in each direction", loss);
  command_line.AddValue("flows", "A file for the flow monitor's XML", flows);
  command_line.Parse(argc, argv);

  const NodeContainer nodes(2);
  PointToPointHelper link;
  link.SetDeviceAttribute("DataRate", StringValue("8Mbps"));
  const NetDeviceContainer devices = link.Install(nodes);
  for (uint32_t end = 0; end < 2; ++end) {
    const auto errors = CreateObjectWithAttributes<RateErrorModel>(
        "ErrorRate", DoubleValue(loss), "ErrorUnit", StringValue("ERROR_UNIT_PACKET"));
    devices.Get(end)->SetAttribute("ReceiveErrorModel", PointerValue(errors));
  }
  InternetStackHelper().Install(nodes);
  const auto addresses = Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(devices);

  UdpEchoServerHelper(port).Install(nodes.Get(1));
  UdpEchoClientHelper client(addresses.GetAddress(1), port);
  client.SetAttribute("MaxPackets", UintegerValue(requests));
  client.SetAttribute("Interval", StringValue("10ms"));
  client.Install(nodes.Get(0)).Get(0)->TraceConnectWithoutContext("Rx", MakeCallback(count_reply));
  FlowMonitorHelper monitor;
  monitor.InstallAll();

  Simulator::Stop(Seconds(2));
  Simulator::Run();
  std::cout << "Sent " << requests << " requests, got " << replies << " replies\n";
  if (!flows.empty()) monitor.SerializeToXmlFile(flows, false, false);
  Simulator::Destroy();
}
