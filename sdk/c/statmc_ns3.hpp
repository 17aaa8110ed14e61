// The statmc adapter for ns-3. C++17 or later, as your ns-3 requires. MIT OR Apache-2.0.
// See docs/guide/ns3.md.
//
//     int main() {
//       return statmc_ns3::serve("queue", [](statmc_ns3::Trace& trace) {
//         // Build the nodes and the applications here, then:
//         trace.follow<uint32_t>("queue", "/NodeList/0/DeviceList/0/TxQueue/PacketsInQueue");
//       });
//     }
#pragma once

#include "statmc.h"

#include <algorithm>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include <ns3/callback.h>
#include <ns3/config.h>
#include <ns3/map-scheduler.h>
#include <ns3/nstime.h>
#include <ns3/object-factory.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>

namespace statmc_ns3 {

template <class Build>
int serve(const std::string& columns, Build build, std::optional<double> limit = {});

// The observed variables of one run. Each starts at 0, and each change makes a row.
class Trace {
public:
  // A handle on one variable. Look it up once, and change it from any callback.
  class Column {
  public:
    double get() const { return trace_->row_[index_]; }
    void set(double value, const char* action = nullptr) const {
      trace_->row_[index_] = value;
      trace_->report(action);
    }
    void add(double amount, const char* action = nullptr) const { set(get() + amount, action); }

  private:
    friend Trace;
    Column(Trace* trace, size_t index) : trace_(trace), index_(index) {}
    Trace* trace_;
    size_t index_;
  };

  Trace(const Trace&) = delete;

  Column column(const std::string& name) {
    const auto found = std::find(names_.begin(), names_.end(), name);
    if (found == names_.end()) throw std::invalid_argument("there is no column named " + name);
    return {this, static_cast<size_t>(found - names_.begin()) + 1};
  }

  // Makes a column follow the TracedValue<Value> at a configuration path. Times are in seconds.
  // ns-3 reports only changes, so pass the value at the start as `initial`.
  template <class Value>
  void follow(const std::string& name, const std::string& path, Value initial = {}) {
    const Column target = column(name);
    target.set(number(initial));
    if (ns3::Config::LookupMatches(path.substr(0, path.rfind('/'))).GetN() > 1)
      throw std::invalid_argument("a column follows one value, but several match " + path);
    connect<Value, Value>(path, [target](Value, Value now) { target.set(number(now)); });
  }

  // Makes a column count the calls of every trace source at a path. The sources' callbacks take
  // `Arguments`. Each call makes a row whose action is the column's name.
  template <class... Arguments> void count(const std::string& name, const std::string& path) {
    connect<Arguments...>(
        path, [target = column(name), name](Arguments...) { target.add(1, name.c_str()); });
  }

private:
  template <class Build> friend int serve(const std::string&, Build, std::optional<double>);

  // ns-3 has no hook on its clock, but its scheduler sees every event.
  struct Scheduler : ns3::MapScheduler {
    static inline Trace* trace = nullptr;

    static ns3::TypeId GetTypeId() {
      static const ns3::TypeId id = ns3::TypeId("statmc_ns3::Scheduler")
                                        .SetParent<ns3::MapScheduler>()
                                        .AddConstructor<Scheduler>();
      return id;
    }

    Event RemoveNext() override {
      if (trace != nullptr && !statmc_quiet(trace->run_, now())) ns3::Simulator::Stop();
      return ns3::MapScheduler::RemoveNext();
    }
  };

  Trace(statmc* run, std::string columns) : run_(run) {
    std::replace(columns.begin(), columns.end(), ',', ' ');
    std::istringstream words(columns);
    for (std::string name; words >> name;) names_.push_back(name);
    row_.resize(names_.size() + 1);
  }

  static double now() { return ns3::Simulator::Now().GetSeconds(); }
  static double number(const ns3::Time& time) { return time.GetSeconds(); }
  template <class Value> static double number(Value value) { return static_cast<double>(value); }

  template <class... Arguments, class Hook>
  static void connect(const std::string& path, Hook hook) {
    if (!ns3::Config::ConnectWithoutContextFailSafe(path, ns3::Callback<void, Arguments...>(hook)))
      throw std::invalid_argument("no trace source matches " + path);
  }

  void report(const char* action) {
    if (Scheduler::trace != this) return;
    row_[0] = now();
    if (!statmc_report(run_, action, row_.data(), row_.size())) ns3::Simulator::Stop();
  }

  template <class Build> void simulate(Build& build, std::optional<double> limit) {
    ns3::RngSeedManager::SetRun(statmc_seed(run_));
    ns3::Simulator::SetScheduler(ns3::ObjectFactory(Scheduler::GetTypeId().GetName()));
    // Stop one tick after the limit, before that tick's events, so that every event at the limit
    // happens.
    if (limit) ns3::Simulator::Stop(ns3::Seconds(*limit) + ns3::TimeStep(1));
    build(*this);
    Scheduler::trace = this;
    report(nullptr);
    ns3::Simulator::Run();
    Scheduler::trace = nullptr;
    // IsFinished() is true if Stop was called or if no event is left. A dummy event rules out the
    // second case, which tells a cut run from a closed one.
    ns3::Simulator::ScheduleNow([] {});
    if (!ns3::Simulator::IsFinished()) statmc_close(run_);
    else if (limit && now() > *limit) statmc_cut(run_, std::max(*limit, row_[0]));
    else statmc_cut(run_, now());
    ns3::Simulator::Destroy();
  }

  statmc* run_;
  std::vector<std::string> names_;
  std::vector<double> row_; // The time, then each variable.
};

// Serves runs to statmc, or prints one trace if the program was started by itself. Each run is a
// forked process, in which `build` gets a Trace& and sets up the scenario once ns-3 is seeded.
// A run is cut at `limit` seconds or at Simulator::Stop, and closed if its events run out.
// Returns the exit status.
template <class Build>
int serve(const std::string& columns, Build build, std::optional<double> limit) {
  return statmc_serve(columns.c_str(), STATMC_ACTIONS | STATMC_FORK, [&](statmc* run) {
    if (ns3::RngSeedManager::GetNextStreamIndex() != 0)
      throw std::logic_error("a random variable was created before serve(), so it would draw the "
                             "same numbers in every run: build the scenario inside");
    Trace(run, columns).simulate(build, limit);
  });
}

} // namespace statmc_ns3
