// An M/D/1 queue in ns-3: Poisson frames of one size on a point-to-point link that loses some.

#include "statmc_ns3.hpp"

#include <ns3/core-module.h>
#include <ns3/network-module.h>
#include <ns3/point-to-point-module.h>

using namespace ns3;

// With its PPP header, a frame has 1000 bytes and takes 1 ms at 8 Mb/s.
constexpr uint32_t payload_bytes = 998;
constexpr uint16_t ipv4 = 0x0800;

static void schedule_frame(Ptr<NetDevice> device, Ptr<RandomVariableStream> gap) {
  Simulator::Schedule(Seconds(gap->GetValue()), [device, gap] {
    device->Send(Create<Packet>(payload_bytes), device->GetBroadcast(), ipv4);
    schedule_frame(device, gap);
  });
}

int main(int argc, char** argv) {
  double load = 0.5;
  double loss = 0.1;
  CommandLine command_line;
  command_line.AddValue("load", "Frames offered per millisecond", load);
  command_line.AddValue("loss", "The probability that the link loses a frame", loss);
  command_line.Parse(argc, argv);

  return statmc_ns3::serve("queue received lost", [&](statmc_ns3::Trace& trace) {
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue("8Mbps"));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("100000p"));
    const NetDeviceContainer devices = link.Install(NodeContainer(2));
    const auto errors = CreateObjectWithAttributes<RateErrorModel>(
        "ErrorRate", DoubleValue(loss), "ErrorUnit", StringValue("ERROR_UNIT_PACKET"));
    devices.Get(1)->SetAttribute("ReceiveErrorModel", PointerValue(errors));
    schedule_frame(devices.Get(0), CreateObjectWithAttributes<ExponentialRandomVariable>(
                                       "Mean", DoubleValue(0.001 / load)));

    trace.follow<uint32_t>("queue", "/NodeList/0/DeviceList/0/TxQueue/PacketsInQueue");
    trace.count<Ptr<const Packet>>("received", "/NodeList/1/DeviceList/0/MacRx");
    trace.count<Ptr<const Packet>>("lost", "/NodeList/1/DeviceList/0/PhyRxDrop");
  });
}
