// The statmc adapter for SimGrid's S4U, from 3.32 on. C++17. MIT OR Apache-2.0.
// See docs/guide/simgrid.md.
//
//     statmc_simgrid::Observed jobs("jobs");  // Actors change it like a number: ++jobs.
//
//     int main(int argc, char** argv) {
//       simgrid::s4u::Engine engine(&argc, argv);
//       return statmc_simgrid::serve(engine, [&] {
//         engine.load_platform(argv[1]);
//         engine.load_deployment(argv[2]);
//       });
//     }
#pragma once

#include "statmc.h"

#include <algorithm>
#include <functional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include <simgrid/kernel/ProfileBuilder.hpp>
#include <simgrid/s4u.hpp>
#include <simgrid/version.h>
#include <xbt/config.hpp>
#include <xbt/random.hpp>

namespace statmc_simgrid {
namespace s4u = simgrid::s4u;

namespace detail {

struct Trace {
  std::string columns;
  std::vector<double> row{0.0}; // The time, then each variable.
  bool is_served = false;
  statmc* run = nullptr; // Null until the first row.
  bool is_in_event = false;

  // Sets and returns the row's time, which must never decrease. SimGrid applies a profile's event
  // at its date, and then advances the clock by a delay, which can round to just before that date.
  double stamp() { return row[0] = std::max(row[0], s4u::Engine::get_clock()); }

  // An actor cannot unwind the engine's stack, so a run that is over exits its process.
  [[noreturn]] static void exit_process(int status) {
    fflush(nullptr);
    _exit(status);
  }

  void report(const char* action) {
    if (run == nullptr || is_in_event) return;
    stamp();
    if (!statmc_report(run, action, row.data(), row.size())) exit_process(1);
  }
};

inline Trace& trace() {
  static Trace instance;
  return instance;
}

} // namespace detail

// A column of the trace. Each change makes a row with the time of that change. Sampling the values
// when the clock advances would give the wrong time either to actors' changes or to failures.
class Observed {
public:
  explicit Observed(const std::string& name, double initial = 0)
      : index_(detail::trace().row.size()) {
    if (detail::trace().is_served)
      throw std::logic_error("declare the observed variable " + name + " before serve()");
    detail::trace().columns += name + ' ';
    detail::trace().row.push_back(initial);
  }
  Observed(const Observed&) = delete;

  operator double() const { return detail::trace().row[index_]; }

  Observed& operator=(double value) {
    if (std::exchange(detail::trace().row[index_], value) != value) detail::trace().report(nullptr);
    return *this;
  }
  Observed& operator=(const Observed& other) { return *this = static_cast<double>(other); }
  Observed& operator+=(double amount) { return *this = *this + amount; }
  Observed& operator-=(double amount) { return *this = *this - amount; }
  Observed& operator++() { return *this += 1; }
  Observed& operator--() { return *this -= 1; }
  double operator++(int) { return ++*this - 1; }
  double operator--(int) { return --*this + 1; }

private:
  size_t index_;
};

// Reports a row with this action.
inline void event(const char* action) { detail::trace().report(action); }

// Calls `change`, and reports all its changes as one row with this action. `change` must not call
// into SimGrid's kernel.
template <class Change> void event(const char* action, Change change) {
  const bool was_in_event = std::exchange(detail::trace().is_in_event, true);
  change();
  detail::trace().is_in_event = was_in_event;
  event(action);
}

// Closes the run from an actor or a hook: no observed variable will change again.
[[noreturn]] inline void close() {
  if (detail::trace().run == nullptr) throw std::logic_error("close() was called before the run");
  statmc_close(detail::trace().run);
  detail::Trace::exit_process(0);
}

// Builds a profile from its text. Each call uses a new name, because SimGrid refuses to share a
// profile among resources.
inline simgrid::kernel::profile::Profile* profile(const std::string& text) {
  static unsigned long count = 0;
  if (!detail::trace().is_served)
    throw std::logic_error("build profiles inside serve(), or their first draws ignore the seed");
  const std::string name = "statmc-" + std::to_string(++count);
  return simgrid::kernel::profile::ProfileBuilder::from_string(name, text, -1);
}

// ---- Wrappers for calls whose names differ between versions of SimGrid ----

inline void on_host_onoff(const std::function<void(const s4u::Host&)>& hook) {
#if SIMGRID_VERSION >= 33400
  s4u::Host::on_onoff_cb(hook);
#else
  s4u::Host::on_state_change_cb(hook);
#endif
}

inline void on_link_onoff(const std::function<void(const s4u::Link&)>& hook) {
#if SIMGRID_VERSION >= 33400
  s4u::Link::on_onoff_cb(hook);
#else
  s4u::Link::on_state_change_cb(hook);
#endif
}

// Calls `hook` once for each communication. Before 3.34, SimGrid's own signal fires at both the
// sender and the receiver.
inline void on_comm_completion(const std::function<void(const s4u::Comm&)>& hook) {
#if SIMGRID_VERSION >= 33400
  s4u::Comm::on_completion_cb(hook);
#else
  s4u::Activity::on_completion_cb([hook](const s4u::Activity& activity) {
    const auto* comm = dynamic_cast<const s4u::Comm*>(&activity);
    if (comm != nullptr && (comm->get_mailbox() == nullptr || comm->get_dst_data_size() > 0))
      hook(*comm);
  });
#endif
}

inline s4u::ActorPtr add_actor(const std::string& name, s4u::Host* host,
                               const std::function<void()>& code) {
#if SIMGRID_VERSION >= 40100
  return host->add_actor(name, code);
#elif SIMGRID_VERSION >= 40000
  return s4u::Engine::get_instance()->add_actor(name, host, code);
#else
  return s4u::Actor::create(name, host, code);
#endif
}

// ---- Serving ----

namespace detail {

inline void require_no_platform(const s4u::Engine& engine) {
  if (engine.get_host_count() > 0)
    throw std::logic_error("load the platform inside serve(), or the first draws of its "
                           "profiles are the same in every run");
}

// Closes the run, or cuts it if a host or a link is off. SimGrid stops once no actor has anything
// to wait for, even if a profile would later turn that resource back on.
inline void finish(const s4u::Engine& engine) {
  const auto is_off = [](const auto* resource) { return !resource->is_on(); };
  const auto hosts = engine.get_filtered_hosts(is_off);
  const auto links = engine.get_filtered_links(is_off);
  if (hosts.empty() && links.empty()) statmc_close(trace().run);
  else statmc_cut(trace().run, trace().stamp());
}

inline void simulate(statmc* run, const s4u::Engine& engine, double limit) {
  if (simgrid::config::get_value<int>("contexts/nthreads") != 1)
    throw std::logic_error("actors share the trace, so contexts/nthreads must be 1");
  s4u::Engine::on_time_advance_cb([run](double) {
    if (!statmc_quiet(run, trace().stamp())) Trace::exit_process(1);
  });
  // Exit at a deadlock, because SimGrid would next kill the blocked actors, which is not part of
  // the model.
  s4u::Engine::on_deadlock_cb([&engine] {
    event("deadlock");
    finish(engine);
    Trace::exit_process(0);
  });
  trace().run = run;
  trace().report(nullptr);
  engine.run_until(limit);
  if (limit >= 0) statmc_cut(run, std::max(limit, trace().stamp()));
  else finish(engine);
  trace().run = nullptr;
}

} // namespace detail

// Serves runs to statmc, or prints one trace if the program was started by itself. Each run is a
// forked process, in which `build` loads the platform and the actors once the generator is seeded.
// With a `limit`, the clock runs to that time and the run is cut there. Returns the exit status.
template <class Build> int serve(s4u::Engine& engine, Build build, double limit = -1) {
  detail::trace().is_served = true;
  const std::string& columns = detail::trace().columns;
  return statmc_serve(columns.c_str(), STATMC_ACTIONS | STATMC_FORK, [&](statmc* run) {
    detail::require_no_platform(engine);
    simgrid::xbt::random::set_mersenne_seed(static_cast<int>(statmc_seed(run)));
    build();
    detail::simulate(run, engine, limit);
  });
}

} // namespace statmc_simgrid
