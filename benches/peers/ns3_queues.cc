// ns-3's side of the queue comparison: senders, two routers and a receiver, with one discipline on
// the 10 Mbit/s link between the routers. Prints one JSON line.
#include <unordered_map>

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"
using namespace ns3;

// A packet's wait runs from joining the discipline to its first bit on the wire.
static std::unordered_map<uint64_t, Time> joined;
static double waited = 0;
static uint64_t sent = 0;

static void Joined(Ptr<const QueueDiscItem> item) { joined[item->GetPacket()->GetUid()] = Now(); }

static void Started(Ptr<const Packet> packet) {
  waited += (Now() - joined.at(packet->GetUid())).GetSeconds();
  sent++;
}

static NetDeviceContainer Wire(NodeContainer ends, const char* rate, const char* delay, const char* ring) {
  PointToPointHelper wire;
  wire.SetDeviceAttribute("DataRate", StringValue(rate));
  wire.SetChannelAttribute("Delay", StringValue(delay));
  wire.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue(ring));
  return wire.Install(ends);
}

// Assigning addresses installs fq_codel wherever there is no discipline, which we take off again.
static Ipv4Address Access(Ptr<Node> host, Ptr<Node> router, Ipv4AddressHelper& addresses) {
  NetDeviceContainer devices = Wire(NodeContainer(host, router), "100Mbps", "1ms", "1000p");
  addresses.NewNetwork();
  Ipv4Address address = addresses.Assign(devices).GetAddress(0);
  TrafficControlHelper().Uninstall(devices);
  return address;
}

int main(int argc, char** argv) {
  std::string queue = "CoDel";
  unsigned flows = 0;
  double seconds = 20;
  Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::TcpLinuxReno"));
  Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
  for (std::string buffer : {"SndBufSize", "RcvBufSize"}) {
    Config::SetDefault("ns3::TcpSocket::" + buffer, UintegerValue(4 << 20));
  }
  CommandLine options;
  options.AddValue("queue", "the discipline's name, without QueueDisc", queue);
  options.AddValue("flows", "TCP flows, or 0 for one UDP flow of 11 Mbit/s", flows);
  options.AddValue("seconds", "simulated time", seconds);
  options.Parse(argc, argv);

  NodeContainer routers(2), receiver(1), senders(std::max(flows, 1u));
  InternetStackHelper().InstallAll();
  NetDeviceContainer bottleneck = Wire(routers, "10Mbps", "18ms", "1p");
  TrafficControlHelper control;
  control.SetRootQueueDisc("ns3::" + queue + "QueueDisc", "MaxSize", StringValue("1000p"));
  Ptr<QueueDisc> discipline = control.Install(bottleneck).Get(0);
  discipline->TraceConnectWithoutContext("Enqueue", MakeCallback(Joined));
  bottleneck.Get(0)->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(Started));
  Ipv4AddressHelper addresses("10.1.0.0", "255.255.255.0");
  addresses.Assign(bottleneck);

  std::string sockets = flows ? "ns3::TcpSocketFactory" : "ns3::UdpSocketFactory";
  InetSocketAddress target(Access(receiver.Get(0), routers.Get(1), addresses), 9000);
  Ptr<Application> sink = PacketSinkHelper(sockets, target).Install(receiver).Get(0);
  for (unsigned i = 0; i < senders.GetN(); i++) {
    Access(senders.Get(i), routers.Get(0), addresses);
    BulkSendHelper bulk(sockets, target);
    bulk.SetAttribute("SendSize", UintegerValue(1448 * 16));
    OnOffHelper steady(sockets, target);
    steady.SetConstantRate(DataRate("11Mbps"), 1472);
    (flows ? bulk.Install(senders.Get(i)) : steady.Install(senders.Get(i))).Start(MilliSeconds(100 * i));
  }
  Ipv4GlobalRoutingHelper::PopulateRoutingTables();
  Simulator::Stop(Seconds(seconds));
  Simulator::Run();
  double dropped = discipline->GetStats().nTotalDroppedPackets;
  printf("{\"bytes\": %lu, \"delay_s\": %f, \"loss\": %f}\n", DynamicCast<PacketSink>(sink)->GetTotalRx(),
         waited / sent, dropped / (dropped + sent));
}
